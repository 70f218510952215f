//! The names that the launcher and the nodes share. Topics are relative to the swarm's namespace.

pub const OUTPUT: &str = "output";
pub const MISSION: &str = "mission";

pub const RECEIPTS: &str = "receipts";
pub const BEACONS: &str = "beacons";
pub const CALLS: &str = "calls";
pub const ANSWERS: &str = "answers";
pub const DISTURBANCE: &str = "disturbance";
/// A new G for the agents, row after row.
pub const GAIN: &str = "gain";
pub const GOAL: &str = "goal_pose";
pub const MARKERS: &str = "markers";
pub const DIAGNOSTICS: &str = "/diagnostics";
pub const TF: &str = "/tf";
pub const TF_STATIC: &str = "/tf_static";
/// The monitor's curves.
pub const FORMATION_ERROR: &str = "formation_error";
pub const CLOSEST_PAIR: &str = "closest_pair";
pub const DISAGREEMENT: &str = "disagreement";
pub const COST: &str = "cost";
pub const DISTANCE_TO_OPTIMUM: &str = "distance_to_optimum";

/// The key under which a plant or a bridge tells its period in its diagnostics. A bag has it nowhere else.
pub const PERIOD: &str = "period (s)";

pub const DEFAULT_WORLD_FRAME: &str = "map";

/// The recorder's node. `ros2 bag record` takes no namespace, so its name holds the swarm's.
pub fn recorder_of(namespace: &str) -> String {
    format!(
        "recorder{}",
        namespace.trim_end_matches('/').replace('/', "_")
    )
}

/// The node of a drone's own bridge.
pub fn bridge_of(drone: &str) -> String {
    format!("{drone}_bridge")
}

pub fn input_of(agent: &str) -> String {
    format!("{agent}/input")
}

pub fn state_of(agent: &str) -> String {
    format!("{agent}/state")
}

pub fn pose_of(agent: &str) -> String {
    format!("{agent}/pose")
}

pub fn goal_of(drone: &str) -> String {
    format!("{drone}/goal")
}

pub fn pose_of_point(point: &str) -> String {
    format!("points/{point}")
}

pub fn output_of(agent: &str) -> String {
    format!("{agent}/{OUTPUT}")
}

/// Whether `name` can be a node's name, or one part of a namespace.
pub fn is_ros_name(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}
