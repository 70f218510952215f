format: 1
period: 0.1
plant:
  kind: linear
  A: [[0.5, 0.25], [0, 0.5]]
  B: [[1, 0], [0, 1]]
  C: [[1, 0], [0, 2]]
  D: [[0, 1], [0, 0]]
  E: [[1], [0]]
  disturbance: [0.3]
  initial_state: [1, 2]
  assumed_G: [[2, 2], [0, 3.5]]
  latency: 0.2
graph: {edges: [[left, right]], weights: [[0.75, 0.25], [0.25, 0.75]]}
method: {kind: exact, step_size: 0.001, limit_gain: 0.3, initial_estimate: [0.1, 0.2]}
agents:
  - name: left
    measures: [0]
    cost:
      - {kind: effort, weight: 0.1, reference: 0.5, huber: 0.1}
      - {kind: tracking, outputs: [0], weight: 3, reference: 2}
    bounds: {min: -1, max: 0.15}
  - name: right
    cost:
      - {kind: effort, over: all, weight: [[2, 1], [1, 2]]}
      - {kind: residual, on_input: [[1, -1]], on_output: [[0, 1]], weight: 2, reference: 3, huber: 0.5}
    output_limits: [{output: 1, min: -3, max: 0.5}]
events: [{at: 2, disturbance: [0.6]}]
