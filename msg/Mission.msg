# Everything that can change in flight.

SwarmHeader header

# A higher version replaces a lower one. The scenario's own mission is version 0.
uint64 version

# Drone i belongs at target + slots[i], in metres, ENU. No slots unless the agents are drones.
geometry_msgs/Point target
geometry_msgs/Point[] slots

float64 step_size

# Every agent keeps its input where it is.
bool hold
