# What an operator sets. Copy this file and pass it as params_file:=FILE, or to `fdgd run --params-file`.
# A launch argument or a flag of the same name overrules it. A line that is commented out shows an example.

/**:
  ros__parameters:
    scenario: drones            # a shipped scenario, or a file; a relative path starts beside this file
    timing: realtime            # or lockstep: each round waits for the last, and gives the simulator's numbers
    plant: sim                  # or pose, mavlink, external
    namespace: /swarm
    # world_frame: world        # the TF frame of all positions; default: map

    # These replace what the scenario says.
    # agents: 12                # for the drone and paper short forms
    # method: exact             # fdgd, exact or local
    # step_size: auto           # or a number; `fdgd check` gives the stable limit
    # rate: 50                  # rounds per second, in place of its period
    # neighbor_timeout: 1.0     # seconds of silence after which an agent drops a neighbor
    # output_timeout: 0.5       # seconds without an output after which an agent holds its input
    # input_timeout: 1.0        # seconds without an input after which its agent is not engaged

    allow_unstable: false       # true accepts a step size past the stable limit
    lockstep_timeout: 30        # seconds to wait for the recorder, a viewer, or a missing node in lockstep
    # steps: 1000               # end after this many rounds, not at Ctrl-C
    # duration: 20              # or after this many seconds of the plant's time

    agents_per_process: 1       # DDS finds at most about 100 processes on one computer
    use_respawn: false          # true restarts a node that dies
    use_sim_time: false         # true takes time from /clock, which the simulated plant then publishes
    dry_run: false              # true lets a bridge show its setpoints and send none
    new_flight: false           # true drops what was kept of a flight that did not end cleanly
    log_level: info             # debug, info, warn, error or fatal
    # reach: open               # which computers may take part: local (the default), secure or open
    # enclave: /swarm           # the SROS 2 enclave of all nodes

    monitor: true               # markers, poses and curves for rviz and rqt
    # rviz: true
    # rviz_config: mine.rviz    # opens rviz with your own layout; a missing file is written to fit the swarm
    rqt: false
    # record: flight1           # a new bag for the swarm's topics

# The parameters below can also change in flight, with `ros2 param set` or rqt_reconfigure.

mission:
  ros__parameters:
    hold: false                 # true makes every agent keep its input where it is
    # target: [4, 3, 3]         # the formation's centre in metres: east, north, up
    # formation: line           # circle, line, grid, or scenario for the scenario's own
    # formation_size: 2         # a circle's radius, or the spacing of a line or grid; 0 fits it to the drones
    # formation_rotation: 90    # degrees anticlockwise about the vertical
    # step_size: 0.02           # refused from the stable limit up

# ROS refuses a section with no parameter, so take the marks off its first two lines too.
# plant:
#   ros__parameters:
#     wind: [3, -2, 0]          # drones: the wind's mean push in m/s²
#     disturbance: [0.3]        # other plants: q
#     real_time_factor: 2       # with use_sim_time: simulated seconds per second
