//! The parameters and the goal topic through which a drone changes its own cost.
//!
//! Nothing of a cost may leave the node, so the parameters can be set and not read, and no log line holds a value.

use fdgd_core::views::{AgentRecord, AgentView, Member, OwnCost};
use fdgd_planning::scenario;
use fdgd_planning::system::Journal;

use super::frames::{Frames, Goals};
use super::node::{Changes, Parameter, RosNode};
use super::topics;
use crate::{Error, Result};

pub struct CostControls {
    goals: Goals,
    frames: Frames,
}

impl CostControls {
    /// `None` unless the agent is a drone that may change its cost.
    pub fn new(node: &mut RosNode, member: &mut Member) -> Result<Option<Self>> {
        if member.cost().is_none() {
            return Ok(None);
        }
        let weight = |name, about| Parameter::new(name, 0.0, about).within(0.0..=1e6);
        for parameter in [
            Parameter::new(
                "terms",
                "",
                "This drone's own terms, written as in a scenario's `costs`, or `none`.",
            ),
            weight("effort", "The weight on the setpoint's distance from home."),
            weight(
                "goal_weight",
                "The weight on the distance from the last pose on the goal topic. 0 drops it.",
            ),
        ] {
            node.declare(parameter.private())?;
        }
        node.apply_start_parameters(|changes| {
            let wanted = changed(member, changes)?;
            // The parameters cannot be read back, so this is the user's only sign that they came.
            if member.cost() != Some(&wanted) {
                log::info!(
                    "{} starts with the cost that its parameters give",
                    member.view.name
                );
            }
            member.set_first_cost(wanted).map_err(refused)
        })?;
        Ok(Some(Self {
            goals: Goals::new(node, &topics::goal_of(&member.view.name))?,
            frames: Frames::new(node, member.view.mission.origin),
        }))
    }

    pub fn serve(
        &mut self,
        node: &mut RosNode,
        member: &mut Member,
        journal: Option<&Journal<AgentRecord>>,
    ) {
        node.apply_parameters(|changes| {
            let wanted = changed(member, changes)?;
            member.set_cost(wanted).map_err(refused)?;
            // The answer promises that a restart keeps the change. The journal logs a failure.
            if let Some((journal, record)) = journal.zip(member.take_record()) {
                journal.save(record);
                _ = journal.flush();
            }
            Ok::<_, Error>(())
        });
        self.frames.listen();
        let outcome = match (
            std::iter::from_fn(|| self.goals.next(&self.frames)).last(),
            member.cost(),
        ) {
            (Some(Ok(goal)), Some(own)) => member
                .set_cost(OwnCost {
                    goal: Some(goal),
                    ..own.clone()
                })
                .map_err(refused),
            (Some(Err(cause)), _) => Err(refused(cause)),
            _ if self.goals.is_waiting() => self.frames.subscribe(node),
            _ => Ok(()),
        };
        if let Err(cause) = outcome {
            log::warn!("refused the goal: {cause}");
        }
    }
}

fn changed(member: &mut Member, changes: &Changes) -> Result<OwnCost> {
    let mut wanted = member
        .cost()
        .cloned()
        .ok_or_else(|| refused("this agent's cost cannot change"))?;
    wanted.cost.effort = changes.number("effort").unwrap_or(wanted.cost.effort);
    wanted.goal_weight = changes.number("goal_weight").unwrap_or(wanted.goal_weight);
    if let Some(text) = changes.text("terms") {
        let view = &member.view;
        let terms = scenario::parse_drone_terms(
            &text,
            names_in(view),
            view.index,
            wanted.cost.home,
            view.mission.origin,
        )?;
        wanted.set_terms(member.agent.follower().time(), terms);
    }
    Ok(wanted)
}

fn refused(cause: impl std::fmt::Display) -> Error {
    Error::input(cause.to_string())
}

/// Of all drones and points.
pub fn names_in(view: &AgentView) -> &[String] {
    view.allowance
        .as_ref()
        .map_or(&[], |allowance| &allowance.names)
}
