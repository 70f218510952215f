# Six drones hold a circle, and two have errands of their own that pull against it.
format: 1
drones:
  count: 6
  formation: circle
  target: [0, 0, 3]
  wind: [1, -1, 0]
  points:
    guest: {at: [7, 0, 0]}
  costs:
    drone0: [{kind: near, to: guest, offset: [0, 0, 3], weight: 2}]
    drone3: [{kind: near, to: [-12, 0, 6], huber: 1}]     # however far it is, this pulls no harder than at 1 m
events:
  - {at: 20, move: {guest: [7, 6, 0]}, speed: 0.5}
  - {at: 45, costs: {drone3: []}}                         # drone3 gives its errand up, and tells nobody
