format: 1
drones: {count: 1, formation: [[0, 0, 0]], vehicle: {response: ardupilot, latency: 0.1}}
bridge:
  mavlink: {autopilot: ardupilot, vehicles: {drone0: {link: "udpin:127.0.0.1:6541", system_id: 1}}}
