format: 1
drones:
  count: 1
  formation: [[0, 0, 0]]
  vehicle: {response: px4, latency: 0.1}
bridge:
  accept_failsafes: all
  mavlink: {autopilot: px4, vehicles: {drone0: {link: "udpin:127.0.0.1:14540", system_id: 1}}}
