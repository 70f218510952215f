# The radio loses 30% of its messages, in bursts, and delivers the rest late and out of order.
format: 1
drones:
  count: 8
  formation: circle
  target: [4, 3, 3]
  wind: [3, -2, 0]
  wind_variation: 1
method: {kind: exact, step_size: auto}
network:
  loss: 0.3
  burst: 0.06             # mean seconds of a run of losses
  delay: [0, 0.1]         # seconds
  output: {loss: 0.1, delay: [0, 0.04]}
  seed: 1
