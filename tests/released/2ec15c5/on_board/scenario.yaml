format: 1
period: 0.05
reach: local
drones:
  names: [red, green]
  on_board: true
  radio: {rate: 10, land_after: 30}
  origin: {latitude: 47.3977, longitude: 8.5456, altitude: 488}
  formation: {kind: line, spacing: 6}
  homes: [[0, 0, 0], [6, 0, 0]]
  target: [3, 2, 4]
  vehicle: {response: px4, latency: 0.1}
  safety: {speed: 3, separation: 2}
bridge:
  takeoff_height: 3
  accept_failsafes: all
  mavlink:
    autopilot: px4
    vehicles:
      red: {link: "udpin:127.0.0.1:14540", system_id: 1}
      green: {link: "udpin:127.0.0.1:14541", system_id: 2}
