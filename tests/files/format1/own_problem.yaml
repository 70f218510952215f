format: 1
period: 1
plant: {kind: static, G: [[1, 0, 0], [0, 1, 1]]}
labels: {inputs: [valve], outputs: [left (cm), right (cm)], rounds: true}
method: {kind: exact, learn_gain: true, probe: 0.01}
graph: {schedule: [path, complete], every: 10}
network: {bits: 8}
agents:
  - {name: a, cost: [{kind: effort}]}
  - {name: b, inputs: 2, cost: [{kind: effort}], bounds: {radius: 5}}
events:
  - {at: 10, G: [[2, 0, 0], [0, 1, 1]]}
