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

# Grows, and wraps around, when only the way to the places changes. The newest mission has the highest version, then revision.
# 0 marks a mission that no mission node has worked out. If such a one lists no zones, those in force stay.
uint32 revision

Zone[] keep_out

# The course: straight lines between keyframes, averaged over the last `smoothing` seconds with a parabola as the weight.
# With no keyframes, the feedback alone takes the drones to their places.
Keyframe[] keyframes
float64 smoothing

# The offsets that the keyframes refer to: one per drone for shape 0, then for shape 1, and so on.
geometry_msgs/Point[] shapes

# The incarnation of the plant from whose output the course was planned, or 0.
uint64 plant_incarnation

# The speed that was ordered, in m/s, or 0 for as fast as the limits allow.
float64 speed

# Names the flight that the mission belongs to. With 0, it belongs to the receiver's.
uint64 flight

# The sender has it only from its file or its disk. Nothing moves on it until a node that is flying confirms it.
bool provisional

# How many of the scenario's orders it includes.
uint32 events_done

# For reports. Every node keeps the limits in its own file.
Limits limits

# For the drones that do not follow the keyframes, in the order of their indices.
Route[] routes

# The points of the ordered path, but for its last.
Waypoint[] waypoints

# The last one ordered.
Formation formation

# Drones, by index and ascending: those whose slots are only somewhere to wait, and those that have no way to their places.
uint32[] waiting
uint32[] blocked

# The numbers of the waypoints that some drone cannot pass.
uint32[] missed

# One per drone, or none.
Heading[] headings

# What follows the course. With LAND its last leg leads down, and a bridge lands its vehicles where that begins.
# With RETURN the way home is planned when it ends. RETURNING marks that way, and a bridge then sends its vehicles home.
uint8 STAY=0
uint8 LAND=1
uint8 RETURN=2
uint8 RETURNING=3
uint8 finish

# It has no area unless the course is a survey.
Survey survey

# For reports: the latitude, longitude and altitude of the frame's zero, if the scenario gives them.
float64[<=3] origin
