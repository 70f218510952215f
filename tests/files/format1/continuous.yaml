format: 1
plant: {kind: continuous, A: [[-2]], B: [[1, 2, 3]], C: [[1]]}
graph: {kind: star, weights: metropolis}
method: {kind: centralized, step_size: auto}
agents:
  - {name: a, cost: [{kind: tracking}]}
  - {name: b, cost: [{kind: effort}]}
  - {name: c, cost: []}
