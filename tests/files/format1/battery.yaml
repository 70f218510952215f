format: 1
drones: {count: 1, vehicle: {response: px4, latency: 0.1}}
bridge:
  low_battery: 25
  pose:
    preset: mavros
    vehicles:
      drone0: {namespace: /uav0/mavros, offset: [0, 0, 0], battery_topic: /pack}
