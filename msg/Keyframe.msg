# At this time, each drone belongs at the target plus its offset in this shape.

# Seconds on the plant's clock: the round of its output times the period.
float64 time
geometry_msgs/Point target
uint32 shape
