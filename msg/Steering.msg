# How a drone's agent flies the course. A plant passes it on unchanged. If it does not, the course runs on the plant's rounds.

# Seconds of the course that its setpoint has flown, and the course's clock, which trails that as a vehicle does.
float64 progress
float64 time

# The share of the course's speed that it can keep.
float64 pace

# Whether the others should wait for it.
bool on_course

# FREE, HINDERED or BLOCKED, as in the message Receipt.
uint8 navigation

# Radians anticlockwise from east, if the agent turns its drone. A bridge passes on what the vehicle measures instead.
bool has_heading
float64 heading
