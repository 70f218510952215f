# The scenario crazyflie_room for Crazyswarm2's simulator, which publishes poses only in TF.
format: 1
drones:
  count: 4
  formation: {kind: circle, radius: 0.6, rotation: 45}
  target: [0.3, 0.2, 1.2] # metres from the middle of the floor
  homes: [[0.8, 0, 0.5], [0, 0.8, 0.5], [-0.8, 0, 0.5], [0, -0.8, 0.5]]
  vehicle: {response: crazyflie, latency: 0.1}
  safety:
    speed: 0.5
    separation: 0.4
    fence: {min: [-1.3, -1.3, 0.2], max: [1.3, 1.3, 1.8]}   # 0.2 m inside the walls
method: {kind: fdgd, step_size: auto}
bridge:
  takeoff_height: 0.5
  on_exit: land
  max_jump: 0.2
  max_tracking_error: 0.8
  pose:
    preset: crazyswarm2
    vehicles:
      drone0: {namespace: /cf1, pose_topic: /tf}
      drone1: {namespace: /cf2, pose_topic: /tf}
      drone2: {namespace: /cf3, pose_topic: /tf}
      drone3: {namespace: /cf4, pose_topic: /tf}
