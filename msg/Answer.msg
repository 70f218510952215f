# From a bridge on board to the ground station.

uint64 swarm_id

# Of the Call.
uint64 id
uint32 attempt

uint16 drone

# Whether the other drones should pass it on.
bool is_relayed

# False while the vehicle is still at work.
bool is_final
bool success
string message
