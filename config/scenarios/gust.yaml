# A gust hits the formation at 12 s and dies down at 20 s.
format: 1
drones:
  count: 8
  formation: circle
  target: [4, 3, 3]
  wind: [3, -2, 0]
  wind_variation: 1
method: {kind: fdgd, step_size: auto}
events:
  - {at: 12, wind: [-4, 5, 1]}
  - {at: 20, wind: [3, -2, 0]}
