# Eight drones fly into formation against a wind that no agent knows.
format: 1
period: 0.02              # seconds per round
drones:
  count: 8                # any count works: the formation and the fence grow to fit
  formation: circle       # or line, grid, {kind: circle, radius: 5}, or a list of [x, y, z] offsets
  target: [4, 3, 3]       # the formation's centre in metres: east, north, up
  wind: [3, -2, 0]        # the simulated wind's push in m/s²
  wind_variation: 1       # how much it differs from drone to drone
  safety:
    speed: 2              # m/s
    separation: 0.7       # metres
    # fence: {min: [-20, -20, 0.3], max: [20, 20, 10]}
  # Real vehicles also need their response and the age of their positions:
  # vehicle: {response: px4, latency: 0.1}
method:
  kind: fdgd              # or exact, local
  step_size: auto         # or a number; `fdgd check` gives the stable limit
