# A place that no drone may enter, in metres, ENU.

uint8 CYLINDER=0
uint8 BOX=1
uint8 kind

# A cylinder is upright and of unlimited height, so the z of its centre does not matter.
geometry_msgs/Point centre
float64 radius

# A box's lowest and highest corner.
geometry_msgs/Point min
geometry_msgs/Point max
