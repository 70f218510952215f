# Six drones spread over a yard, closer together round a visitor. No drone is told where to be. When one drops out, the others close up.
format: 1
period: 0.05
drones:
  homes: [[2, 2, 6], [8, 2, 6], [14, 2, 6], [2, 8, 6], [8, 8, 6], [14, 8, 6]]
  formation: none
  heading: {towards: visitor}
  points:
    visitor: {at: [15, 30, 0]}
  costs:
    drone0: &watch
      - kind: cover
        area: [[0, 0], [70, 0], [70, 30], [45, 45], [0, 45]]
        height: 10
        focus: {at: visitor, radius: 8}
    drone1: *watch
    drone2: *watch
    drone3: *watch
    drone4: *watch
    drone5: *watch
  safety: {speed: 3, separation: 2}
events:
  - {at: 60, move: {visitor: [55, 15, 0]}, speed: 1}
  - {at: 130, stop: drone0}
