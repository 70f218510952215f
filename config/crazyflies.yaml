# For Crazyswarm2's simulator: the Crazyflies of the scenario crazyflie_sim, on the floor under its homes.
fileversion: 3
robots:
  cf1: {enabled: true, type: simulated, initial_position: [0.8, 0.0, 0.0]}
  cf2: {enabled: true, type: simulated, initial_position: [0.0, 0.8, 0.0]}
  cf3: {enabled: true, type: simulated, initial_position: [-0.8, 0.0, 0.0]}
  cf4: {enabled: true, type: simulated, initial_position: [0.0, -0.8, 0.0]}
robot_types:
  simulated:
    motion_capture: {tracking: vendor}   # Crazyswarm2's launch file needs the key, even without motion capture
