//! Measures G on a plant node, in place of all its agents.

use std::time::{Duration, Instant};

use r2r::fdgd_swarm::msg;

use super::node::{Level, RosNode, Status};
use super::{listed, topics};
use crate::model::vector::all_finite;
use crate::protocol::{Identifier, PlantView, Timing};
use crate::{Error, Result};

const PATIENCE: Duration = Duration::from_secs(20);
/// Time to discover running agents before the first input goes out.
const LISTEN_FIRST: Duration = Duration::from_secs(2);

/// Feeds `identifier` until it is done. It takes the swarm id from the plant, which may run from another scenario.
/// `report` gets the rounds seen so far, and may end the measurement.
pub fn identify(
    view: &PlantView,
    identifier: &mut Identifier,
    namespace: &str,
    mut report: impl FnMut(u64) -> Result<()>,
) -> Result<()> {
    let mut node = RosNode::new("identify", namespace)?;
    let mut outputs = node.subscribe::<msg::Output>(
        topics::OUTPUT,
        topics::subscribing(Timing::RealTime).keep_last(64),
    )?;
    let publisher = |name: &String| {
        node.publisher::<msg::Input>(
            &topics::input_of(name),
            topics::publishing(Timing::RealTime),
        )
    };
    let inputs = view
        .names
        .iter()
        .map(publisher)
        .collect::<Result<Vec<_>>>()?;
    let (mut first_heard, mut last_heard, mut rounds) = (None, Instant::now(), 0);
    loop {
        node.spin_until(f64::INFINITY);
        report(rounds)?;
        if !node.running() {
            return Err(Error::run(format!("interrupted after {rounds} rounds")));
        }
        if last_heard.elapsed() > PATIENCE {
            return Err(Error::run(format!(
                "no output on {} for {PATIENCE:?}; start the plant, in real time",
                node.resolve(topics::OUTPUT)
            )));
        }
        let Some(output) = outputs.next() else {
            continue;
        };
        last_heard = Instant::now();
        admit(view, &output)?;
        let is_listening = first_heard.get_or_insert(last_heard).elapsed() < LISTEN_FIRST;
        if is_listening || node.report_due() {
            refuse_rivals(&node, view)?;
            let engaged = output.agents.iter().all(|agent| agent.engaged);
            if !is_listening {
                node.report(if engaged {
                    Status::new(Level::Ok, "measuring")
                } else {
                    Status::new(Level::Warn, "waiting until the plant applies all inputs")
                });
            }
        }
        if is_listening {
            continue;
        }
        // It ends only once the plant is back at the input that it started from.
        if identifier.is_done()
            && output
                .applied
                .iter()
                .zip(identifier.input())
                .all(|(applied, base)| (applied - base).abs() <= 1e-6 * (1.0 + base.abs()))
        {
            return Ok(());
        }
        if output.agents.iter().all(|agent| agent.valid) && all_finite(&output.values) {
            identifier.observe(&output.applied, &output.values);
            rounds += 1;
        }
        let header = msg::SwarmHeader {
            stamp: node.stamp(),
            swarm_id: output.header.swarm_id,
            incarnation: node.incarnation(),
            round: rounds,
        };
        for (agent, input) in inputs.iter().enumerate() {
            let values = identifier.input()[view.blocks.of(agent)].to_vec();
            input.send(&msg::Input {
                header: header.clone(),
                plant_incarnation: output.header.incarnation,
                values,
            });
        }
    }
}

fn admit(view: &PlantView, output: &msg::Output) -> Result<()> {
    let [heard, expected] = [
        (output.applied.len(), output.values.len()),
        (view.blocks.inputs(), view.model.outputs()),
    ];
    if heard == expected {
        return Ok(());
    }
    Err(Error::input(format!(
        "the plant has {} inputs and {} outputs, but the scenario has {} and {}",
        heard.0, heard.1, expected.0, expected.1
    )))
}

fn refuse_rivals(node: &RosNode, view: &PlantView) -> Result<()> {
    let has_rival = |name: &&String| {
        node.ros
            .get_publishers_info_by_topic(&node.resolve(&topics::input_of(name)), false)
            .is_ok_and(|publishers| publishers.len() > 1)
    };
    let rivals: Vec<_> = view.names.iter().filter(has_rival).collect();
    if rivals.is_empty() {
        Ok(())
    } else {
        Err(Error::run(format!(
            "other nodes publish the inputs of {}; stop the agents first",
            listed(&rivals)
        )))
    }
}
