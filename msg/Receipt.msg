# From an agent to the mission node: whenever it changes, and then once a second, or on board down to every 20 s.

SwarmHeader header

# The sender's index in the scenario.
uint32 agent

# Of the mission that it follows.
uint64 version
uint32 revision

uint8 FREE=0
# Something is in its way, and it flies round.
uint8 HINDERED=1
# It has no way.
uint8 BLOCKED=2
uint8 progress

# Of the mission that it follows, as in the message Mission.
uint64 flight
bool provisional

# The largest step size that is safe for its cost, if it has made that stiffer than planned. Otherwise 0.
float64 largest_step
