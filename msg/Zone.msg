# A place that no drone may enter, in metres, ENU.

uint8 CYLINDER=0
uint8 BOX=1
uint8 POLYGON=2
uint8 kind

# A cylinder stands on the ground, so the z of its centre does not matter.
geometry_msgs/Point centre
float64 radius

# A box's lowest and highest corner.
geometry_msgs/Point min
geometry_msgs/Point max

# A polygon's corners, in order. It stands on the ground too.
geometry_msgs/Point[] polygon

# Of a cylinder or a polygon. Without a top, it has no end.
bool has_top
float64 top
