# Two heaters keep two rooms at 21 °C and 18 °C. The agents know only how much each heater warms each room.
format: 1
period: 0.05
plant:
  kind: external
  G: [[4, 1], [1, 3]]     # °C per kW
  settling_time: 0.5      # seconds
graph: {kind: path}
method: {kind: exact, step_size: auto}
agents:
  - name: living_room
    bounds: {min: 0, max: 5}
    cost: [{kind: tracking, outputs: [0], reference: 21}]
  - name: bedroom
    bounds: {min: 0, max: 5}
    cost: [{kind: tracking, outputs: [1], reference: 18}]
