# From an agent to the plant.

SwarmHeader header

# The incarnation of the plant whose output this answers, or 0 for any.
uint64 plant_incarnation

# The agent's block of the input u. For a drone: its position setpoint in metres, ENU.
float64[] values

# All 0 unless the agent is a drone.
Steering steering
