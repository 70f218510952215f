# What a drone's computer knows of one drone's motion, in metres and m/s, ENU.

float64[3] position
float64[3] velocity
float64[3] setpoint
float64[3] setpoint_velocity

# How far the wind holds it off its setpoint.
float64[3] wind_offset

# From its position to where it would have come to rest, when it was last heard of.
float64[3] last_lead

# Seconds since then, at most, and the age by which its setpoint has stopped.
float64 age
float64 parks_after

# Whether it has ever had a position.
bool is_seen
