format: 1
period: 1
plant: {kind: static, G: [[1, 1]], H: [[2]], disturbance: {series: [[0, 0], [10, 1]]}}
graph: {adjacency: [[0, 1], [1, 0]]}
method: {kind: exact, step_size: 0.1, multiplier_gain: 0.05, penalty_gain: 0.2, scaling: [1, 2]}
agents:
  - name: a
    cost: [{kind: effort}, {kind: price, on_input: {series: prices.csv, columns: [time, day_ahead]}}]
    limits: [{on_input: [1, 1], min: {series: [[0, 1], [10, 3]]}}]
  - name: b
    cost: [{kind: effort}, {kind: price, on_output: 0.5}]
    bounds: {max: {series: [[0, 5], [10, 1.5]]}}
