# The drones' safety limits. All is 0 if they are off.

# In m/s. A climb or descent of 0 has no limit of its own.
float64 speed
float64 climb
float64 descent

# In metres.
float64 separation
Zone fence
