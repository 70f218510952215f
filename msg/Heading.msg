# Where a drone points.

uint8 KEEP=0
uint8 DEGREES=1
uint8 TRAVEL=2
uint8 TOWARDS=3
uint8 TOWARDS_BODY=4
uint8 kind

# Anticlockwise from east.
float64 degrees

geometry_msgs/Point towards

# A drone or a point, by its place in the output.
uint32 body
