# At this time, each drone belongs at the target plus its offset in this shape.

# Seconds on the course's clock: see the message Steering.
float64 time
geometry_msgs/Point target
uint32 shape
