# Four ArduCopter vehicles over MAVLink.
format: 1
drones:
  # origin: {latitude: 47.397742, longitude: 8.545594, altitude: 488.0}  # default: drone0's
  count: 4
  formation: {kind: circle, radius: 5}
  target: [10, 5, 8]      # metres east, north and up of the swarm's origin
  vehicle: {response: ardupilot, latency: 0.1}
  safety:
    speed: 2
    separation: 3
    fence: {min: [-40, -40, 0.5], max: [40, 40, 25]}
method: {kind: fdgd, step_size: auto}
bridge:
  takeoff_height: 3.0
  on_exit: hold
  low_battery: 25         # percent
  # accept_failsafes: [FS_THR_ENABLE]  # lets one pass that flies home or stops the motors
  mavlink:
    autopilot: ardupilot
    vehicles:  # the ports and ids of ArduPilot's simulator
      drone0: {link: "tcp:127.0.0.1:5760", system_id: 1}
      drone1: {link: "tcp:127.0.0.1:5770", system_id: 2}
      drone2: {link: "tcp:127.0.0.1:5780", system_id: 3}
      drone3: {link: "tcp:127.0.0.1:5790", system_id: 4}
