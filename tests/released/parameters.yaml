# A user's parameter file. The other keys are those of the flags.
/**:
  ros__parameters:
    scenario: scenarios/drones.yaml
    timing: lockstep
    steps: 5
    step_size: auto
    neighbor_timeout: 2
    agents_per_process: 3
    monitor: false
mission:
  ros__parameters: {target: [1, 0.5, 2], formation: circle, formation_size: 2, formation_rotation: 10}
plant:
  ros__parameters: {wind: [0, 1, 0]}
