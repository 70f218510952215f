# "circle", "line", "grid" or "offsets". Empty if it is unknown.
string kind

# The radius or the spacing in metres, or 0 for the default one.
float64 size

# Degrees anticlockwise about the vertical.
float64 rotation

geometry_msgs/Point[] offsets
