format: 1
period: 0.1
plant: {kind: static, G: [[1, 1]], H: [[2]], disturbance: {series: [[0, 0], [4, 1]]}}
graph: path
method: {kind: exact, step_size: 0.1, multiplier_gain: 0.05, penalty_gain: 0.2, scaling: [1, 2]}
agents:
  - name: left
    cost: [{kind: effort}, {kind: price, on_input: {series: [[0, 0.5], [3, -0.25]]}}]
    limits: [{on_input: [1, 1], min: {series: [[0, 1], [4, 3]]}}]
  - name: right
    cost: [{kind: effort, reference: {series: [[0, 0], [2, 4]]}}, {kind: price, on_output: 0.5}]
    bounds: {max: {series: [[0, 5], [4, 1.5]]}}
    output_limits: [{output: 0, max: 6}]
