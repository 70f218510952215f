format: 1
drones: {count: 6}
