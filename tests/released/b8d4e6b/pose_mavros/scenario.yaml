format: 1
drones: {count: 1, formation: [[0, 0, 0]], vehicle: {response: px4, latency: 0.1}}
bridge:
  pose: {preset: mavros, vehicles: {drone0: {namespace: /uav, offset: [1, 0, 0]}}}
