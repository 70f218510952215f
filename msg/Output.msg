# From the plant to the agents. All values are finite, also where they are not valid.

SwarmHeader header

# The output y. For drones: x, y, z of drone 0, drone 1 and so on, in metres, ENU.
# On an agent's own topic, only the outputs that it measures.
float64[] values

# All of the input u, as really applied.
float64[] applied

# One per agent, in the scenario's order.
Standing[] agents

# Only on board: one per drone, and then one per stranger.
Track[] tracks
