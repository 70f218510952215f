format: 1
drones:
  names: [red, green]
  formation: none
  homes: [[0, 0, 2], [2, 0, 2]]
  points:
    base: {at: [-1, 0, 2]}
    user: {at: [5, 0, 2]}
    load: {carried_by: all, below: 1.5}
  costs:
    red: [{kind: near, to: base}, {kind: near, to: green}]
    green: [{kind: near, to: user, huber: 4}, {kind: near, of: load, to: [2, 0, 0.5], weight: 0.5}]
method: exact
events:
  - {at: 0.5, move: {user: [5, 3, 2]}, speed: 2}
  - {at: 1, costs: {green: [{kind: near, to: user}]}}
