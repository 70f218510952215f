# The keys for flying a formation, and for the drones' own costs.
format: 1
drones:
  count: 3
  assign: nearest
  close_gaps: true
  safety:
    climb: 1
    descent: 0.5
    keep_out:
      - {centre: [15, 0], radius: 1}
      - {min: [18, -1, 0], max: [19, 1, 4]}
  points:
    user: {at: [9, 0, 0], topic: /user/pose}
    load: {carried_by: [drone0, drone2], below: 1.5}
  costs:
    drone0: [{kind: near, to: user, offset: [0, 0, 3], huber: 1}, {kind: effort, weight: [0.1, 0.1, 0]}]
    drone2: [{kind: near, of: load, to: [5, 5, 1], weight: 2}]
network: {range: 30}
events:
  - {at: 10, path: [[0, 9, 3], [0, 0, 3]], speed: 1}
  - {at: 20, move: {user: [9, 4, 0]}, speed: 2}
  - {at: 30, costs: {drone2: []}, keep_out: []}
