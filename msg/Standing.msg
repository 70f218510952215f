# What the plant says about one agent.

# Whether its measurement can be trusted.
bool valid

# Seconds since its measurement was taken. Infinite if there never was one.
float64 age

# Whether the plant applies its input. A block that is not engaged follows the applied input.
bool engaged
