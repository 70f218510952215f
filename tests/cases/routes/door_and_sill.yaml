# A door with a low wall right behind it. The drone must climb before it enters the door.
format: 1
drones:
  homes: [[1, 1.3, 1]]
  formation: [[0, 0, 0]]
  target: [12, 6, 1]
  vehicle: {response: crazyflie, latency: 0.08}
  safety:
    speed: 1
    separation: 0.4
    fence: {min: [0, 0, 0.3], max: [16, 10, 4]}
    keep_out:
      - {min: [7.87, -1, -1], max: [8.27, 5.63, 9]}
      - {min: [7.87, 6.59, -1], max: [8.27, 11, 9]}
      - {min: [8.28, -1, -1], max: [8.68, 11, 2]}
