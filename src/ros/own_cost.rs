//! The parameters and the goal topic through which a drone changes its own cost.
//!
//! Nothing of a cost may leave the node unasked, so the parameters are private and no log line holds a value.

use fdgd_core::protocol::Agent;
use fdgd_core::views::{AgentView, OwnCost};
use fdgd_planning::scenario;

use super::frames::{Frames, Goals};
use super::node::{Changes, Parameter, RosNode};
use super::topics;
use crate::{Error, Result};

pub struct CostControls {
    own: OwnCost,
    goals: Goals,
    frames: Frames,
    /// How many of the scenario's lists of terms had begun when the parameter last showed them.
    shown: usize,
}

impl CostControls {
    /// `None` unless the agent is a drone that may change its cost.
    pub fn new(node: &mut RosNode, view: &AgentView, agent: &mut Agent) -> Result<Option<Self>> {
        let Some(own) = OwnCost::of(view) else {
            return Ok(None);
        };
        let mut controls = Self {
            goals: Goals::new(node, &topics::goal_of(&view.name))?,
            frames: Frames::new(node),
            shown: 0,
            own,
        };
        for parameter in [
            Parameter::new(
                "terms",
                controls.terms(view, 0.0),
                "This drone's own terms, written as in a scenario's `costs`, or `none`.",
            ),
            Parameter::new(
                "effort",
                controls.own.cost.effort,
                "The weight on the setpoint's distance from home.",
            )
            .within(0.0..=1e6),
            Parameter::new(
                "goal_weight",
                controls.own.goal_weight,
                "The weight on the distance from the last pose on the goal topic. 0 drops it.",
            )
            .within(0.0..=1e6),
        ] {
            node.declare(parameter.private())?;
        }
        node.apply_start_parameters(|changes| controls.apply(view, agent, changes))?;
        Ok(Some(controls))
    }

    fn terms(&self, view: &AgentView, time: f64) -> String {
        scenario::write_drone_terms(self.own.cost.terms_at(time), names_in(view))
    }

    pub fn serve(&mut self, node: &mut RosNode, view: &AgentView, agent: &mut Agent) {
        node.apply_parameters(|changes| self.apply(view, agent, changes));
        self.frames.listen();
        let outcome = match std::iter::from_fn(|| self.goals.next(&self.frames)).last() {
            Some(Ok(goal)) => self.adopt(
                view,
                agent,
                OwnCost {
                    goal: Some(goal),
                    ..self.own.clone()
                },
            ),
            Some(Err(cause)) => Err(refused(cause)),
            None if self.goals.is_waiting() => self.frames.subscribe(node),
            None => Ok(()),
        };
        if let Err(cause) = outcome {
            node.log.warn(format!("refused the goal: {cause}"));
        }
        let time = time_of(view, agent);
        let begun = self
            .own
            .cost
            .terms
            .partition_point(|(from, _)| *from <= time);
        if std::mem::replace(&mut self.shown, begun) != begun {
            node.update_parameter("terms", self.terms(view, time));
        }
    }

    fn apply(&mut self, view: &AgentView, agent: &mut Agent, changes: &Changes) -> Result<()> {
        let mut wanted = self.own.clone();
        wanted.cost.effort = changes.number("effort").unwrap_or(wanted.cost.effort);
        wanted.goal_weight = changes.number("goal_weight").unwrap_or(wanted.goal_weight);
        if let Some(text) = changes.text("terms") {
            wanted.set_terms(
                time_of(view, agent),
                scenario::parse_drone_terms(&text, names_in(view), view.index, wanted.cost.home)?,
            );
        }
        self.adopt(view, agent, wanted)
    }

    fn adopt(&mut self, view: &AgentView, agent: &mut Agent, wanted: OwnCost) -> Result<()> {
        let cost = wanted
            .admit(view, time_of(view, agent), agent.mission().step_size)
            .map_err(refused)?;
        agent.replace_cost(cost);
        self.own = wanted;
        Ok(())
    }
}

fn refused(cause: impl std::fmt::Display) -> Error {
    Error::input(cause.to_string())
}

fn time_of(view: &AgentView, agent: &Agent) -> f64 {
    agent.plant_round() as f64 * view.period
}

/// Of all drones and points.
pub fn names_in(view: &AgentView) -> &[String] {
    view.allowance
        .as_ref()
        .map_or(&[], |allowance| &allowance.names)
}
