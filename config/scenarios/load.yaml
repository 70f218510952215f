# Four drones place a load in a wind that nobody knows, and each spares its own battery.
format: 1
drones:
  homes: [[1.5, 0, 3], [0, 1.5, 3], [-1.5, 0, 3], [0, -1.5, 3]]
  formation: none
  wind: [3, -2, 0]
  wind_variation: 1
  effort: [0.01, 0.01, 0.04, 0.01]    # the weight on flying far from home: drone2's battery is low
  points:
    load: {carried_by: all, below: 1.5}
  costs:
    # Each drone keeps to its own rope. Only drone0 knows where the load belongs.
    drone0: [{kind: near, to: load, offset: [1.5, 0, 1.5]}, {kind: near, of: load, to: [5, 5, 1], weight: 4}]
    drone1: [{kind: near, to: load, offset: [0, 1.5, 1.5]}]
    drone2: [{kind: near, to: load, offset: [-1.5, 0, 1.5]}]
    drone3: [{kind: near, to: load, offset: [0, -1.5, 1.5]}]
graph: ring
events:
  - {at: 30, wind: [-4, 4, 0]}
