# A point of an ordered path.

# In the order, from 1.
uint32 number
geometry_msgs/Point target

# When the course leaves it.
float64 time
