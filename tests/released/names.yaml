# The names that the docs of the last release show, by kind and subject. Remove one only with its upgrade step in CHANGELOG.md.

flags:
  simulate:
    --method --step-size --agents --seed --steps --duration --measure-from --json --csv --metrics --every --plot
    --animation --geojson
  check: --method --step-size --agents --seed --timing --json
  sweep: --methods --step-sizes --losses --seeds --agents --seed --csv --steps --duration --json --plot
  compare: --method --step-size --agents --seed --steps --duration --json
  paper: --agents --seed --csv --steps --duration --json --plot
  identify: --nudge --settle --average --ros --namespace --output --json --repeats
  new: --from --force
  schema: ""
  report: --namespace --json --csv --metrics --every --plot --animation --geojson
  run:
    --params-file --method --step-size --agents --rate --timing --neighbor-timeout --output-timeout --input-timeout
    --lockstep-timeout --lockstep --allow-unstable --steps --duration --plant --namespace --world-frame
    --agents-per-process --log-level --enclave --record --rviz-config --use-respawn --use-sim-time --dry-run --monitor
    --rviz --rqt --json --csv --metrics --every --plot --animation --ros-args --reach --new-flight --geojson
  rehearse:
    --simulator --params-file --method --step-size --agents --rate --timing --lockstep --allow-unstable --steps
    --duration --plant --namespace --enclave --record --use-respawn --use-sim-time --dry-run --rviz --wind --set
    --manual --reach --neighbor-timeout --output-timeout --input-timeout --lockstep-timeout --world-frame
    --agents-per-process --log-level --rviz-config --new-flight --monitor --rqt
  split:
    --out --params-file --method --step-size --agents --rate --timing --lockstep --allow-unstable --namespace --reach
    --neighbor-timeout --output-timeout --input-timeout --lockstep-timeout
  agent: --namespace --ros-args --new-flight --reach
  plant: --namespace --steps --ros-args --reach
  mission: --namespace --ros-args --reach --new-flight
  monitor: --namespace --truth --agents --ros-args --reach
  bridge pose: --namespace --dry-run --ros-args --reach
  bridge mavlink: --namespace --dry-run --ros-args --reach
  start: --plant --dry-run --namespace --reach --ros-args
json_fields:
  simulate 0fc1e48/series/scenario.yaml --steps 50:
    steps time method step_size settled cause input output estimates error input_error tracking_error disagreement cost
    limits timeouts_fired numbers_per_round formation_error least_separation top_speed arrived blocked warnings rms peak
    agent name worst_violation rms_violation violation multiplier neighbor short_cut arrival_time missed_waypoints
    covered parked absent broken_limits
  check paper --step-size 1e-9:
    method timing assumptions G H beta optimum optimal_output feasible unique flat_directions active_constraints
    multipliers condition_number scaling scaled_condition_number step_size automatic limit_gain limit_gains stable
    max_stable_step_size limit_is_estimate why_estimate run_settles numbers_per_round theorem_step_size settling_rounds
    settling_time arrival_rounds rest steady_error gradient_bound theorem_2 against_theorem_1 against_theorem_2 warnings
    name holds detail copies input simulated rate error disagreement bytes_per_second unicast_bytes_per_second
    least_radio_range margins
  compare 0fc1e48/costs/scenario.yaml: optimum feedback without_feedback selfish settled
  identify b8d4e6b/linear/scenario.yaml: G error
  run --params-file parameters.yaml: steps time method step_size input output estimates input_error cost formation_error
  report 0fc1e48/flight.mcap:
    namespace agents complete steps duration recorded_rounds first_round missing_rounds lacks skipped_messages step_size
    input output estimates input_error disagreement cost formation_error least_separation unheard
  check 2ec15c5/on_board/scenario.yaml: gust position_error drone limit
columns:
  --csv: step time u0 u1 y0 y1
  --metrics: step time error input_error disagreement cost formation_error closest_pair
shipped_scenarios:
  config/scenarios:
    ardupilot crazyflie_room crazyflie_sim drones escort gust large_grid linear load lossy_radio lost_drone mavros paper
    px4 quadruple_tank relay swap watch survey inspect
scenario_words:
  format: format
  period: period
  drones:
    drones count names formation assign close_gaps target wind wind_variation homes coupling effort anchor points costs
    vehicle safety circle line grid none kind radius spacing offsets rotation file series name columns header index
    decimal point nearest at carried_by below topic of to offset weight huber near reference response latency px4
    ardupilot crazyflie bandwidth damping wind_rejection on off speed separation fence climb descent keep_out min max
    centre vehicles on_board radio origin heading turn_rate latitude longitude height dates day_first month_first fix
    area focus cover density rate land_after vertical_separation gust position_error polygon floor ceiling top altitude
    travel keep towards
  paper: paper agents outputs seed
  plant:
    plant kind A B C D E disturbance initial_state assumed_G latency linear file series name columns header index
    decimal point continuous G settling_time external H static latitude longitude height dates day_first month_first
  agents:
    agents name inputs cost bounds output_limits limits measures every kind over weight reference huber effort own all
    file series columns header index decimal point outputs tracking on_input on_output residual price min max output
    latitude longitude height dates day_first month_first radius
  graph:
    graph ring path complete star double_ring grid kind edges adjacency weights file series name columns header index
    decimal point schedule every latitude longitude height dates day_first month_first
  method:
    method fdgd exact local centralized tracking extra kind step_size limit_gain multiplier_gain penalty_gain scaling
    initial_estimate auto file series name columns header index decimal point learn_gain probe latitude longitude height
    dates day_first month_first
  network:
    network loss burst delay output noise seed range file series name columns header index decimal point bits latitude
    longitude height dates day_first month_first
  events:
    events at restart stop start link_down link_up output disturbance wind target formation path speed assign keep_out
    move costs down up file series name columns header index decimal point circle line grid none kind radius spacing
    offsets rotation nearest centre min max of to offset weight huber near reference effort mute deafen radio_down
    radio_up G assumed_G speeds takeoff finish survey heading latitude longitude height dates day_first month_first
    polygon top stay land return area swath travel keep towards focus cover density
  timeouts: timeouts neighbor output input
  bridge:
    bridge takeoff_height on_exit pose_timeout max_jump max_tracking_error low_battery mavlink pose hold land autopilot
    origin rate vehicles px4 ardupilot latitude longitude altitude link system_id offset preset frame_id mavros
    aerostack2 crazyswarm2 custom namespace pose_topic setpoint_topic battery_topic rotation accept_failsafes all height
  reach: reach local secure open
launch_arguments:
  swarm.launch.py:
    scenario agents method step_size allow_unstable rate timing neighbor_timeout output_timeout input_timeout
    lockstep_timeout steps duration plant dry_run namespace world_frame agents_per_process use_respawn use_sim_time
    log_level enclave monitor rviz rviz_config rqt record params_file end_launch new_flight reach
  agent.launch.py: file namespace world_frame log_level use_respawn use_sim_time enclave reach
message_fields:
  action/Fly.action:
    frame_id:string path:geometry_msgs/Point[] speed:float64 shape:string size:float64 offsets:geometry_msgs/Point[]
    rotation:float64[<=1] assign:string follow:string follow_offset:geometry_msgs/Vector3 home:bool tolerance:float64
    ARRIVED=0:uint8 BLOCKED=1:uint8 REFUSED=2:uint8 PREEMPTED=3:uint8 CANCELED=4:uint8 FAILED=5:uint8 outcome:uint8
    message:string blocked:string[] reference:geometry_msgs/Point distance:float64 time_remaining:float64
    hindered:string[] area:geometry_msgs/Point[] swath:float64 height:float64 heading:string
    towards:geometry_msgs/Point[<=1] turned:string[] INCOMPLETE=6:uint8 absent:string[] missed:uint32[] covered:float64
  msg/Input.msg: header:SwarmHeader plant_incarnation:uint64 values:float64[] steering:Steering
  msg/Keyframe.msg: time:float64 target:geometry_msgs/Point shape:uint32
  msg/Mission.msg:
    header:SwarmHeader version:uint64 target:geometry_msgs/Point slots:geometry_msgs/Point[] step_size:float64 hold:bool
    revision:uint32 keep_out:Zone[] keyframes:Keyframe[] smoothing:float64 shapes:geometry_msgs/Point[]
    plant_incarnation:uint64 speed:float64 flight:uint64 provisional:bool events_done:uint32 limits:Limits
    routes:Route[] waypoints:Waypoint[] formation:Formation waiting:uint32[] blocked:uint32[] missed:uint32[]
    headings:Heading[] STAY=0:uint8 LAND=1:uint8 RETURN=2:uint8 RETURNING=3:uint8 finish:uint8 survey:Survey
    origin:float64[<=3]
  msg/Output.msg: header:SwarmHeader values:float64[] applied:float64[] agents:Standing[] tracks:Track[]
  msg/Receipt.msg:
    header:SwarmHeader agent:uint32 version:uint64 revision:uint32 FREE=0:uint8 HINDERED=1:uint8 BLOCKED=2:uint8
    progress:uint8 flight:uint64 provisional:bool largest_step:float64
  msg/Standing.msg:
    valid:bool age:float64 engaged:bool grounded:bool position_error:float64 parked:bool steering:Steering
  msg/State.msg:
    header:SwarmHeader estimate:float64[] recipients:uint32[] payload_ends:uint32[] payloads:float64[]
    heartbeats:uint32[] lost:uint32[] mission_version:uint64 flight:uint64 provisional:bool revision:uint32
  msg/SwarmHeader.msg: stamp:builtin_interfaces/Time swarm_id:uint64 incarnation:uint64 round:uint64
  msg/Zone.msg:
    CYLINDER=0:uint8 BOX=1:uint8 kind:uint8 centre:geometry_msgs/Point radius:float64 min:geometry_msgs/Point
    max:geometry_msgs/Point POLYGON=2:uint8 polygon:geometry_msgs/Point[] has_top:bool top:float64
  msg/Answer.msg:
    swarm_id:uint64 id:uint64 attempt:uint32 drone:uint16 is_relayed:bool is_final:bool success:bool message:string
  msg/Beacon.msg: swarm_id:uint64 sightings:Sighting[] heard:uint16[] held:uint8[]
  msg/Call.msg:
    swarm_id:uint64 id:uint64 attempt:uint32 request:string is_for_swarm:bool is_fresh:bool awaited:uint16[]
    unheard:uint16[]
  msg/Formation.msg: kind:string size:float64 rotation:float64 offsets:geometry_msgs/Point[]
  msg/Heading.msg:
    KEEP=0:uint8 DEGREES=1:uint8 TRAVEL=2:uint8 TOWARDS=3:uint8 TOWARDS_BODY=4:uint8 kind:uint8 degrees:float64
    towards:geometry_msgs/Point body:uint32
  msg/Lane.msg: drone:uint32 start:geometry_msgs/Point end:geometry_msgs/Point start_time:float64 end_time:float64
  msg/Limits.msg:
    speed:float64 climb:float64 descent:float64 separation:float64 fence:geometry_msgs/Point[] floor:float64
    ceiling:float64 vertical_separation:float64 gust:float64 position_error:float64
  msg/PackedState.msg: bytes:uint8[]
  msg/Route.msg: drone:uint32 times:float64[] points:geometry_msgs/Point[]
  msg/Sighting.msg:
    position:float32[3] progress:float32 motion:int16[12] drone:uint16 sequence:uint16 return_height:uint16 flags:uint16
    trail:uint8 pace:uint8 position_error:uint8 age:uint8
  msg/Steering.msg:
    progress:float64 time:float64 pace:float64 on_course:bool navigation:uint8 has_heading:bool heading:float64
  msg/Survey.msg: area:geometry_msgs/Point[] swath:float64 height:float64 lanes:Lane[]
  msg/Track.msg:
    position:float64[3] velocity:float64[3] setpoint:float64[3] setpoint_velocity:float64[3] wind_offset:float64[3]
    last_lead:float64[3] age:float64 parks_after:float64 is_seen:bool
  msg/Waypoint.msg: number:uint32 target:geometry_msgs/Point time:float64 speed:float64
python_names:
  python/fdgd/_scenario.py:
    ScenarioWarning Run Run.time Run.input Run.output Run.input_error Run.cost Run.summary Scenario Scenario.__init__
    Scenario.__init__(source) Scenario.__init__(method) Scenario.__init__(step_size) Scenario.__init__(seed)
    Scenario.check Scenario.simulate Scenario.simulate(steps) Scenario.simulate(duration) Scenario.simulate(every)
    Scenario.simulate(curves) Scenario.simulate(measure_from) Scenario.controller Scenario.compare
    Scenario.compare(methods) Scenario.compare(steps)
  python/fdgd/_core.pyi:
    InputError RunError Controller.step Controller.input Controller Controller.step(y) Controller.step(G)
    Controller.update Controller.update(agents) Controller.update(step_size) Controller.copies Controller.multipliers
    Controller.G Controller.steps Controller.step_size Controller.warnings
  commander/commander.py:
    OrderError OrderError.__init__ OrderError.__init__(message) OrderError.__init__(result) Commander Commander.__init__
    Commander.__init__(namespace) Commander.__init__(node) Commander.go_to Commander.go_to(target) Commander.go_through
    Commander.go_through(path) Commander.form Commander.turn_to Commander.follow Commander.follow(topic)
    Commander.follow(offset) Commander.go_home Commander.fly Commander.fly(wait) Commander.is_done
    Commander.is_done(seconds) Commander.wait Commander.cancel Commander.hold Commander.resume Commander.keep_out
    Commander.keep_out(zones) Commander.__init__(timeout) Commander.form(shape) Commander.turn_to(degrees)
    Commander.survey Commander.survey(area) Commander.survey(swath) Commander.survey(height) Commander.face
    Commander.face(heading) Commander.face(drones)
  python/fdgd/_method.py:
    Method Method.update Method.update(copy) Method.update(memory) Method.update(gradient) Method.update(step_size)
    Method.update(mixed)
graph:
  /course/mission:
    mission:Mission receipts:Receipt goal_pose:PoseStamped mission/hold:Trigger mission/resume:Trigger
    mission/fly/_action/send_goal:Fly_SendGoal /diagnostics:DiagnosticArray /rosout:Log /parameter_events:ParameterEvent
  /course/monitor:
    markers:MarkerArray red/pose:PoseStamped /tf:TFMessage formation_error:Float64 closest_pair:Float64
    disagreement:Float64 cost:Float64 distance_to_optimum:Float64
  /costs/plant: output:Output red/input:Input points/user:PoseStamped disturbance:Float64MultiArray /clock:Clock
  /costs/red:
    output:Output mission:Mission receipts:Receipt red/input:Input red/state:State green/state:State
    red/goal:PoseStamped
  /linear/left: left/output:Output gain:Float64MultiArray
  /bridge/bridge:
    output:Output drone0/input:Input bridge/preflight:Trigger bridge/arm:Trigger bridge/takeoff:Trigger
    bridge/engage:Trigger bridge/hold:Trigger bridge/return:Trigger bridge/land:Trigger bridge/force_land:Trigger
    bridge/disarm:Trigger bridge/drone0/arm:Trigger bridge/drone0/engage:Trigger
  /radio/red: red/output:Output red/state:PackedState green/state:PackedState
  /radio/bridge: output:Output beacons:Beacon calls:Call answers:Answer bridge/arm:Trigger bridge/red/land:Trigger
parameters:
  /course/mission: target formation formation_size formation_rotation speed keep_out step_size hold
  /costs/red:
    terms effort goal_weight swarm_id timing rate use_sim_time world_frame method neighbor_timeout output_timeout
  /costs/plant: wind real_time_factor input_timeout
  /linear/plant: disturbance
