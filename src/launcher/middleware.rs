//! What the chosen middleware cannot do, said before the nodes start and fail to find each other.

use crate::{Error, Result};

/// The plant, the mission node, the monitor and the three listeners.
const MOST_OTHER_PROCESSES: usize = 6;

/// Gives a variable of the environment, or nothing.
type Environment<'a> = &'a dyn Fn(&str) -> String;

/// How many processes find each other on one computer, with a few to spare for tools, and what sets that limit.
fn process_limit(middleware: &str, variable: Environment) -> (usize, &'static str) {
    if middleware.contains("cyclonedds") && variable("CYCLONEDDS_URI").is_empty() {
        (
            30,
            "Cyclone DDS, unless CYCLONEDDS_URI raises its MaxAutoParticipantIndex,",
        )
    } else if variable("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
        || variable("ROS_LOCALHOST_ONLY") == "1"
    {
        (30, "DDS, with its discovery kept to localhost,")
    } else {
        (90, "DDS")
    }
}

pub fn admit(processes: usize, agents: usize) -> Result<()> {
    admit_in(
        &|name| std::env::var(name).unwrap_or_default(),
        processes,
        agents,
    )
}

fn admit_in(variable: Environment, processes: usize, agents: usize) -> Result<()> {
    let middleware = variable("RMW_IMPLEMENTATION");
    if middleware.contains("zenoh") {
        log::warn!(
            "with rmw_zenoh the nodes find each other only through a router: start `ros2 run rmw_zenoh_cpp rmw_zenohd`"
        );
        return Ok(());
    }
    let (most, cause) = process_limit(&middleware, variable);
    if processes <= most {
        return Ok(());
    }
    let enough = agents.div_ceil(most - MOST_OTHER_PROCESSES);
    Err(Error::input(format!(
        "agents_per_process: {cause} will not find {processes} processes on one computer; set it to {enough} or more"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_middleware_has_its_own_limit() {
        let refusal = |middleware: &str, uri: &str, processes| {
            let variable = |name: &str| match name {
                "RMW_IMPLEMENTATION" => middleware.into(),
                "CYCLONEDDS_URI" => uri.into(),
                _ => String::new(),
            };
            admit_in(&variable, processes, processes - 3)
                .err()
                .map(|error| error.to_string())
        };
        let cyclone = refusal("rmw_cyclonedds_cpp", "", 43).unwrap();
        assert!(cyclone.contains("MaxAutoParticipantIndex") && cyclone.contains("to 2 or more"));
        assert_eq!(refusal("rmw_cyclonedds_cpp", "own.xml", 43), None);
        assert_eq!(refusal("", "", 43), None);
        assert!(refusal("", "", 103).is_some());
        assert_eq!(refusal("rmw_zenoh_cpp", "", 103), None);
    }
}
