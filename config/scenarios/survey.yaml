# Four drones share the lanes over a field with a barn in it. One drops out, and the others fly what it has left.
format: 1
period: 0.05
drones:
  origin: {latitude: 47.397742, longitude: 8.545594, altitude: 488}
  homes: [[-10, 0, 0], [-10, 6, 0], [-10, 12, 0], [-10, 18, 0]]
  formation: {kind: line, spacing: 6, rotation: 90}
  target: [-10, 9, 5]
  heading: travel
  wind: [0.4, -0.2, 0]
  vehicle: {response: px4, latency: 0.1}
  safety:
    speed: 5
    separation: 3
    keep_out: [{polygon: [[70, 22], [92, 26], [90, 40], [68, 36]]}]
events:
  - at: 10
    survey: {area: [[0, 0], [160, 0], [170, 70], [110, 70], [100, 110], [10, 120]], swath: 10, height: 20}
  - {at: 80, stop: drone1}
