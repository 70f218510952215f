format: 1
drones:
  names: [red, green, blue]
  target: [1, 0, 2]
  wind: [1, -1, 0]
  wind_variation: 0.2
  vehicle: {response: {bandwidth: 4, damping: 1}, latency: 0.04}
  safety: {speed: 3, separation: 0.5, fence: {min: [-10, -10, 0.5], max: [10, 10, 8]}}
method: local
events:
  - {at: 0.5, formation: {offsets: [[2, 0, 0], [-1, 2, 0], [-1, -2, 0]]}}
  - {at: 1, target: [0, 1, 2]}
  - {at: 1.5, wind: [0, 1, 0]}
