format: 1
drones:
  count: 1
  formation: [[0, 0, 0]]
  vehicle: {response: px4, latency: 0.2}
bridge:
  mavlink:
    autopilot: px4
    rate: 10
    vehicles:
      drone0: {link: "serial:/dev/ttyUSB0:57600", system_id: 7}
