# Two pumps bring the lower tanks to 14 cm and 13 cm. The agents know only the gain near 3 V.
format: 1
period: 1
plant:
  kind: external
  G: [[2.6, 1.5], [1.4, 2.8]]
  settling_time: 450
graph: {kind: path}
method: {kind: exact, step_size: auto, initial_estimate: 3}
agents:
  - name: pump_1
    bounds: {min: 0, max: 10}
    cost: [{kind: tracking, outputs: [0], reference: 7.0}]
  - name: pump_2
    bounds: {min: 0, max: 10}
    cost: [{kind: tracking, outputs: [1], reference: 6.5}]
