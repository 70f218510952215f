format: 1
drones:
  origin: {latitude: 0, longitude: 10, altitude: 0}
  homes: [[0, 0, 2], [4, 0, 2]]
  formation: line
  heading: {towards: [0, 9, 0]}
  turn_rate: 20
  points:
    boat: {at: {latitude: 0.0001, longitude: 10, height: 1}, fix: /boat/fix}
  costs:
    drone0: [{kind: cover, area: [[0, 0], [20, 0], [20, 20]], height: 5, focus: {at: boat, radius: 4, density: 3}}]
events:
  - {at: 1, survey: {area: [[0, 0], [20, 0], [20, 20]], swath: 4, height: 6}}
  - {at: 90, takeoff: 8, path: [[9, 0, 8], [9, 9, 8]], speeds: [1, 0.5], finish: return, heading: 90}
