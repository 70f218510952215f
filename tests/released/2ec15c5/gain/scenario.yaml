format: 1
period: 0.1
plant:
  kind: linear
  A: [[0.5, 0], [0, 0.25]]
  B: [[1, 0.5, 0], [0, 0.25, 1]]
  C: [[1, 0], [0, 1]]
graph: {schedule: [path, path], every: 10}
method: {learn_gain: true}
agents:
  - name: left
    inputs: 2
    cost: {kind: effort, reference: [1, 2]}
    bounds: {radius: 1.5}
    output_limits: [{output: 0, max: 2}]
  - name: right
    cost: {kind: tracking, outputs: [1], reference: 1}
    bounds: {min: -1, max: 1}
events: [{at: 5, G: [[2.2, 1, 0], [0, 0.3, 1.4]]}]
