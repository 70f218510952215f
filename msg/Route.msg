# One drone's own way: straight lines between points, smoothed like the keyframes.

uint32 drone
float64[] times
geometry_msgs/Point[] points
