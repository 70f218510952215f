format: 1
drones: {count: 1, formation: [[0, 0, 0]], vehicle: {response: px4, latency: 0.1}}
bridge:
  pose: {preset: custom, vehicles: {drone0: {pose_topic: /tf, namespace: /uav, setpoint_topic: /goal, rotation: 90}}}
