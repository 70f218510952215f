format: 1
period: 0.05
drones:
  names: [red, green]
  formation: line
  target: [1, 0, 2]
  homes: [[-1, 0, 0], [1, 0, 0]]
  assign: nearest
  wind: [1, -1, 0]
  vehicle: {response: {bandwidth: 4, damping: 1}, latency: 0.05}
  safety:
    speed: 3
    climb: 2
    separation: 0.5
    fence: {min: [-10, -10, 0.5], max: [10, 10, 8]}
    keep_out: [{centre: [6, 1], radius: 1}]
events:
  - {at: 1, keep_out: [{centre: [6, 1], radius: 1}, {min: [-6, 2, 0], max: [-5, 3, 4]}]}
  - {at: 2, path: [[1, 2, 2], [0, 1, 2]], formation: {kind: line, spacing: 2, rotation: 90}, speed: 2}
