# Two PX4 or ArduCopter vehicles behind MAVROS, powered on 6 m apart.
format: 1
drones:
  count: 2
  formation: {kind: line, spacing: 5}
  target: [3, 10, 5]      # metres east, north and up of where drone0 stands
  homes: [[0, 0, 3], [6, 0, 3]]
  vehicle: {response: px4, latency: 0.1}
  safety:
    speed: 2
    separation: 3
    fence: {min: [-40, -40, 1], max: [40, 40, 25]}
method: {kind: fdgd, step_size: auto}
bridge:
  takeoff_height: 3.0
  on_exit: hold
  low_battery: 25         # percent
  # accept_failsafes: [NAV_RCL_ACT]  # lets one pass that flies home or stops the motors
  pose:
    preset: mavros
    vehicles:             # each offset is where that vehicle was powered on
      drone0: {namespace: /uav0/mavros, offset: [0, 0, 0]}
      drone1: {namespace: /uav1/mavros, offset: [6, 0, 0]}
