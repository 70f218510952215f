# The drones cross to the opposite side of their circle, in wind, without coming too close.
format: 1
drones:
  count: 8
  formation: {kind: circle, rotation: 180}
  target: [0, 0, 3]
  wind: [3, -2, 0]
  wind_variation: 1
  safety: {speed: 2, separation: 0.7}
method: {kind: fdgd, step_size: auto}
