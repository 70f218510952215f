format: 1
drones:
  count: 2
  names: [red, blue]
  formation: {kind: circle, radius: 2, rotation: 90}
  target: [1, 2, 3]
  wind: [3, -2, 0]
  wind_variation: 0.5
  homes: [[0, 0, 1], [2, 0, 1]]
  coupling: 0.5
  effort: [0, 0.1]
  anchor: 0.5
  vehicle:
    response: {bandwidth: 2, damping: 0.9}
    latency: 0.06
  safety:
    speed: 1.5
    separation: 0.5
    fence: {min: [-10, -10, 0.5], max: [10, 10, 8]}
events:
  - {at: 1, wind: [[1, 0, 0], [0, 1, 0]]}
  - {at: 2, target: [0, 0, 2]}
  - {at: 3, formation: {kind: line, spacing: 4}}
  - {at: 4, formation: {offsets: [[0, 0, 0], [0, 0, 1]]}}
  - {at: 5, formation: grid}
