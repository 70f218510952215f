# An area that the drones fly over. Each sees a disc under it, as wide as the swath.

geometry_msgs/Point[] area
float64 swath
float64 height

# Those that were left when the course was planned, in the order of one tour.
Lane[] lanes
