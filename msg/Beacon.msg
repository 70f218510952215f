# From a drone's bridge to all others, and to the ground station.

uint64 swarm_id

# The sender's own, and then any that it passes on. The ground station's has none.
Sighting[] sightings

# Per drone, the newest sequence that the sender has, or 0, and for how many steps of 20 ms it has had that.
uint16[] heard
uint8[] held
