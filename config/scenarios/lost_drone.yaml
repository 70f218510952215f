# One drone's agent dies on the way. The others fly around it and still reach their places.
format: 1
drones:
  count: 8
  formation: circle
  target: [4, 3, 3]
  wind: [3, -2, 0]
  wind_variation: 1
method: {kind: fdgd, step_size: auto}
events:
  - {at: 1, stop: drone1}
