format: 1
reach: secure
drones:
  names: [a, b]
  on_board: true
  radio: {rate: 5, land_after: 20}
  vehicle: {response: px4, latency: 0.1}
  vehicles: {b: {response: ardupilot}}
  safety:
    vertical_separation: 3
    gust: 1
    position_error: 0.2
    fence: {polygon: [[-20, -20], [30, -20], [0, 40]], floor: 0.5, ceiling: 30}
    keep_out:
      - {polygon: [[10, -10], [15, -10], [15, -5]], top: 12}
events:
  - {at: 1, mute: a}
  - {at: 2, deafen: b}
  - {at: 3, radio_down: a}
  - {at: 4, radio_up: a}
bridge:
  mavlink:
    autopilot: px4
    origin: {latitude: 47, longitude: 8, altitude: 400}
    vehicles:
      a: {link: "udpin:127.0.0.1:14540", system_id: 1}
      b: {link: "tcp:127.0.0.1:5770", system_id: 2, autopilot: ardupilot}
