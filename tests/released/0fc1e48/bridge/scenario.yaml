format: 1
drones:
  count: 1
  formation: [[0, 0, 0]]
  vehicle: {response: px4, latency: 0.1}
  safety: {keep_out: [{centre: [9, 0], radius: 1}]}
bridge:
  takeoff_height: 2
  on_exit: land
  low_battery: 25
  mavlink:
    autopilot: px4
    rate: 10
    origin: {latitude: 47, longitude: 8, altitude: 488}
    vehicles: {drone0: {link: "udpin:127.0.0.1:6541", system_id: 1}}
  pose: {preset: mavros, vehicles: {drone0: {namespace: /uav, offset: [1, 0, 0]}}}
