# From an agent to its neighbors. Agents are given by their index in the scenario.

SwarmHeader header

# The sender's copy of all of u. With method `local`, only its own block.
float64[] estimate

# The agents for whom `payloads` holds a part, and where each part ends.
uint32[] recipients
uint32[] payload_ends
float64[] payloads

# Per agent, the highest beat heard of, directly or not. Empty with method `local`.
uint32[] heartbeats

# The agents that the sender holds to be lost.
uint32[] lost

# The version of the mission that the sender follows.
uint64 mission_version

# Of that mission, as in the message Mission.
uint64 flight
bool provisional
uint32 revision
