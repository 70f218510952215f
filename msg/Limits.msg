# The drones' safety limits. All is 0 if they are off.

# In m/s. A climb or descent of 0 has no limit of its own.
float64 speed
float64 climb
float64 descent

# In metres. The z of the fence's corners does not matter.
float64 separation
geometry_msgs/Point[] fence
float64 floor
float64 ceiling

# The margins, as under `safety` in a scenario. A position error of 0 leaves it to the vehicles.
float64 vertical_separation
float64 gust
float64 position_error
