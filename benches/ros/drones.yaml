# The shipped drones without the safety limits, which the rclpy agent does not have.
format: 1
drones: {count: 8, target: [4, 3, 3], wind: [3, -2, 0], wind_variation: 1, safety: off}
method: {kind: fdgd, step_size: 0.01}
