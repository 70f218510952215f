format: 1
drones: {count: 1, wind: [1, 0, 0], vehicle: {response: {bandwidth: 1, damping: 1, wind_rejection: 2.5}}}
