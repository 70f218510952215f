# The random experiment of Mehrnoosh and Bianchin: 15 agents on a ring.
format: 1
paper:
  agents: 15
  outputs: 3
  seed: 1                 # the same seed gives the same plant and costs
method: {kind: fdgd, step_size: auto}
