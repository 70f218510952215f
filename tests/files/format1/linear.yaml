format: 1
period: 0.1
plant:
  kind: linear
  A: [[0.5, 0.25], [0, 0.5]]
  B: {file: B.csv, header: true, index: false, decimal: comma}
  C: [[1, 0], [0, 2]]
  D: [[0, 1], [0, 0]]
  E: [[1], [0]]
  disturbance: [0.3]
  initial_state: [1, 2]
  assumed_G: [[2, 4], [0, 7]]
  latency: 0.2
graph:
  edges: [[left, right]]
  weights: [[0.75, 0.25], [0.25, 0.75]]
method: {kind: exact, step_size: 0.001, limit_gain: 0.3, initial_estimate: [0.1, 0.2]}
agents:
  - name: left
    inputs: 1
    measures: [0]
    every: 2
    cost:
      - {kind: effort, over: own, weight: 0.1, reference: 0.5, huber: 2}
      - {kind: tracking, outputs: [0], weight: 3, reference: [1], huber: 4}
    bounds: {min: -1, max: [2]}
  - name: right
    cost:
      - {kind: effort, over: all, weight: [[2, 1], [1, 2]]}
      - {kind: tracking, weight: [1, 5]}
      - {kind: residual, on_input: [[1, -1]], on_output: [[0, 1]], weight: 2, reference: [0.25], huber: 0.5}
    output_limits: [{output: 1, min: -3, max: 2}]
network:
  loss: 0.3
  burst: 0.4
  delay: [0.1, 0.2]
  output: {loss: 0.1, burst: 0.2, delay: 0.3}
  noise: 0.01
  seed: 7
timeouts: {neighbor: 5, output: 3, input: 4}
events:
  - {at: 9, disturbance: [0.6]}
  - {at: 1, restart: left}
  - {at: 2, stop: right}
  - {at: 3, start: right}
  - {at: 4, link_down: [left, right]}
  - {at: 5, link_up: [left, right]}
  - {at: 6, output: down}
  - {at: 7, output: up}
