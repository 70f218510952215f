# From the ground station to the bridges on board: one of the operator's calls. It is repeated until all have answered.

uint64 swarm_id

# Grows with each call.
uint64 id
uint32 attempt

# The service's name, such as "takeoff".
string request

# Whether it was for the whole swarm.
bool is_for_swarm

# False once it is too old to be begun.
bool is_fresh

# The drones whose answers are missing, and those of them that are silent. For these, the others pass it on.
uint16[] awaited
uint16[] unheard
