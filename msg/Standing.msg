# What the plant says about one agent.

# Whether its measurement can be trusted.
bool valid

# Seconds since its measurement was taken. Infinite if there never was one.
float64 age

# Whether the plant applies its input. A block that is not engaged follows the applied input.
bool engaged

# Whether its vehicle is known to be on the ground.
bool grounded

# How far off its position may be, in metres. 0 if that is unknown.
float64 position_error

# On board: whether it stands still because no other drone acknowledges its beacons.
bool parked

# From its newest input.
Steering steering
