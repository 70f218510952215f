# A user's parameter file.
/**:
  ros__parameters:
    scenario: b8d4e6b/drones/scenario.yaml
    timing: lockstep
    plant: sim
    namespace: /fleet
    method: fdgd
    step_size: auto
    rate: 50
    neighbor_timeout: 2
    output_timeout: 0.5
    input_timeout: 1.0
    allow_unstable: false
    lockstep_timeout: 100
    steps: 5
    agents_per_process: 3
    use_respawn: false
    use_sim_time: false
    dry_run: false
    log_level: info
    monitor: false
    rviz: false
    rqt: false
mission:
  ros__parameters: {target: [1, 0.5, 2], formation: circle, formation_size: 2, formation_rotation: 10, hold: false}
plant:
  ros__parameters: {wind: [0, 1, 0]}
