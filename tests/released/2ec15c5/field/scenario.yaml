format: 1
period: 0.05
drones:
  names: [red, green]
  origin: {latitude: 47.3977, longitude: 8.5456, altitude: 488}
  formation: {kind: line, spacing: 6}
  homes: [[0, 0, 0], [6, 0, 0]]
  target: {latitude: 47.39775, longitude: 8.54565, height: 10}
  heading: {red: travel, green: {towards: mast}}
  points: {mast: {at: [30, 30, 5]}}
  vehicle: {response: px4, latency: 0.1}
  vehicles: {green: {response: ardupilot}}
  safety:
    speed: 4
    separation: 2
    vertical_separation: 3
    gust: 0.4
    position_error: 0.1
    fence: {polygon: [[-20, -20], [60, -20], [60, 50], [-20, 60]], floor: 1, ceiling: 30}
    keep_out: [{polygon: [[20, -10], [25, -10], [25, -5]], top: 12}]
events:
  - {at: 10, survey: {area: [[0, 10], [20, 10], [20, 25], [0, 25]], swath: 5, height: 10}}
