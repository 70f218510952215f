# Four drones relay a radio link between a base and a user who walks away. No drone is told where to be.
format: 1
drones:
  homes: [[2, -2, 1], [2, 2, 1], [6, -2, 1], [6, 2, 1]]
  formation: none           # the costs alone decide
  wind: [1, -1, 0]
  points:
    base: {at: [0, 0, 0]}
    user: {at: [20, 0, 0]}
  costs:
    # Each drone pays for the power of its own transmitter, which grows with the square of the distance.
    # The ends of the chain stay 3 m over the ground.
    drone0: [{kind: near, to: base, offset: [0, 0, 3]}]
    drone1: [{kind: near, to: drone0}]
    drone2: [{kind: near, to: drone1, weight: 1.5}]     # its battery is low
    drone3: [{kind: near, to: drone2}, {kind: near, to: user, offset: [0, 0, 3]}]
graph: path
events:
  - {at: 40, move: {user: [20, 20, 0]}, speed: 1}
  - {at: 60, move: {user: [35, 20, 0]}, speed: 1}
