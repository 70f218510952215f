format: 1
drones:
  count: 1
  formation: [[0, 0, 0]]
  vehicle: {response: ardupilot, latency: 0.1}
method: {kind: local}
bridge:
  takeoff_height: 2
  on_exit: land
  pose_timeout: 0.4
  max_jump: 0.3
  max_tracking_error: 5
  mavlink:
    autopilot: ardupilot
    origin: {latitude: 47, longitude: 8, altitude: 488}
    vehicles:
      drone0: {link: "udpin:127.0.0.1:14540", system_id: 1, offset: [1, 2, 0]}
  pose:
    preset: custom
    frame_id: room
    vehicles:
      drone0: {namespace: /uav, pose_topic: /mocap/uav, setpoint_topic: /uav/goal, offset: [0, 1, 0], rotation: 90}
