format: 1
plant: {kind: external, G: [[1, 2], [3, 4]], settling_time: 2, latency: 0.1}
agents:
  - {name: a, inputs: 2, cost: [{kind: tracking, reference: 1}]}
