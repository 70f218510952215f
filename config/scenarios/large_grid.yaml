# A thousand drones in a grid, with messages that do not grow with the swarm.
format: 1
drones:
  count: 1000
  formation: grid
  target: [4, 3, 3]
  wind: [3, -2, 0]
  wind_variation: 1
method: {kind: local, step_size: auto}
