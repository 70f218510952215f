format: 1
drones: {count: 1, formation: [[0, 0, 0]], vehicle: {response: crazyflie, latency: 0.1}}
bridge:
  pose: {preset: crazyswarm2, vehicles: {drone0: {namespace: /cf1}}}
