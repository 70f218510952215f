# Four agents on a ring. Each sees two of the outputs, and every number that is private appears nowhere else.
format: 1
period: 0.02
plant:
  kind: linear
  A: [[0.41, 0.1, 0, 0], [0, 0.42, 0.1, 0], [0, 0, 0.43, 0.1], [0.1, 0, 0, 0.44]]
  B: [[0.5, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, 0.5, 0], [0, 0, 0, 0.5]]
  C: [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
  E: [[1], [0], [-1], [0]]
  disturbance: [0.31337]
graph: {kind: ring}
method: {kind: exact, step_size: auto}
agents:
  - name: north
    inputs: 1
    measures: [0, 1]
    cost: [{kind: effort, weight: 0.51001}, {kind: tracking, outputs: [0, 1], reference: 1.11001}]
  - name: east
    inputs: 1
    measures: [1, 2]
    cost: [{kind: effort, weight: 0.52002}, {kind: tracking, outputs: [1, 2], reference: -1.22002}]
  - name: south
    inputs: 1
    measures: [2, 3]
    cost: [{kind: effort, weight: 0.53003}, {kind: tracking, outputs: [2, 3], reference: 2.33003}]
  - name: west
    inputs: 1
    measures: [0, 3]
    cost: [{kind: effort, weight: 0.54004}, {kind: tracking, outputs: [0, 3], reference: -2.44004}]
