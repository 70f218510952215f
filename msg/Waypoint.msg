# A point of an ordered path.

# In the order, from 1.
uint32 number
geometry_msgs/Point target

# When the course leaves it.
float64 time

# On the way to it, in m/s, or 0 for as fast as the limits allow.
float64 speed
