# Four drones circle a tower twice, climbing, with their cameras on it. Then they fly home and land.
format: 1
period: 0.05
drones:
  origin: {latitude: 47.397742, longitude: 8.545594, altitude: 488}
  homes: [[5, 0, 0], [0, 5, 0], [-5, 0, 0], [0, -5, 0]]
  formation: {kind: circle, radius: 5}
  target: [0, 0, 5]
  heading: travel
  vehicle: {response: px4, latency: 0.1}
  safety:
    speed: 3
    separation: 3
    keep_out: [{centre: &tower {latitude: 47.3979, longitude: 8.546}, radius: 3, top: 30}]
events:
  - {at: 10, target: {<<: *tower, height: 8}, formation: {kind: circle, radius: 10}}
  - {at: 45, heading: {towards: *tower}}
  - {at: 50, target: {<<: *tower, height: 25}, formation: {kind: circle, radius: 10, rotation: 720}}
  - {at: 130, finish: return, heading: travel}
