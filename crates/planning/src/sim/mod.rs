//! Runs the closed loop in virtual time.

mod channel;
mod controllers;
mod gauge;
mod host;
mod ideal;
mod on_board;
#[cfg(test)]
mod restart_tests;
mod rounding;
mod sample;
mod sensor;
mod settle;
mod swarm;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use fdgd_core::drone::{FlightPlan, NavigationStatus};
use fdgd_core::method::{Controller, Holding, LimitKeeper};
use fdgd_core::model::faults::TimeoutsFired;
use fdgd_core::model::plant::Plant;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::{Diverged, Output};
use fdgd_core::views::AgentView;
pub use gauge::{Gauge, Snapshot, disagreement, mean_error};
pub use sample::Sample;
pub use sensor::probe;
pub use settle::Settling;
pub use swarm::Swarm;

use self::controllers::{Agents, Central, Controllers};
use crate::split::{Tuning, Views};

/// The swarm id and the plant's incarnation in a simulation.
const SWARM: u64 = 0;
const PLANT_INCARNATION: u64 = 1;

/// A closed loop that stands between two rounds, its output already reflecting its input.
pub trait Engine: Send {
    fn advance(&mut self, rounds: u64) -> Result<(), Diverged>;

    /// The rounds run so far.
    fn steps(&self) -> u64;

    fn input(&self) -> &[f64];

    /// The true output, without noise or latency.
    fn output(&self) -> &[f64];

    /// The agent's copy of u, if it is running and its method keeps one.
    fn copy(&self, agent: usize) -> Option<&[f64]>;

    /// `None` for a loop without messages, in which all agents run and nothing holds them up.
    fn controllers(&self) -> Option<&dyn Controllers> {
        None
    }

    fn is_live(&self, agent: usize) -> bool {
        self.controllers().is_none_or(|all| all.is_live(agent))
    }

    /// That of the present mission.
    fn plan(&self) -> Option<&Arc<FlightPlan>> {
        None
    }

    fn progress(&self, agent: usize) -> NavigationStatus {
        let running = self.controllers().filter(|all| all.is_live(agent));
        running.map_or(NavigationStatus::Free, |all| all.progress(agent))
    }

    /// On board: whether it stands still for want of acknowledgements.
    fn is_parked(&self, agent: usize) -> bool {
        self.controllers().is_some_and(|all| all.is_parked(agent))
    }

    /// Those of the running agents, if the swarm has limits.
    fn keepers(&self) -> Vec<&LimitKeeper> {
        self.controllers().map_or(Vec::new(), Controllers::keepers)
    }

    /// One for each of the `ends` of the limits, agent by agent.
    fn multipliers(&self, ends: usize) -> Vec<f64> {
        let mut sums = vec![0.0; ends];
        self.keepers()
            .into_iter()
            .flat_map(LimitKeeper::multipliers)
            .for_each(|(end, part)| sums[end] += part);
        sums
    }

    fn timeouts_fired(&self) -> TimeoutsFired {
        TimeoutsFired::default()
    }

    /// The plant's last message, where there are messages.
    fn published(&self) -> Option<&Output> {
        None
    }

    /// Whether the agents' messages are left out.
    fn takes_short_cut(&self) -> bool;

    /// For the user: what the run could not do.
    fn warnings(&self) -> &[String] {
        &[]
    }
}

/// Starts `problem` at round 0. `custom` replaces its linear plant.
pub fn start(
    problem: &Problem,
    tuning: &Tuning,
    custom: Option<Box<dyn Plant>>,
) -> fdgd_core::Result<Box<dyn Engine>> {
    let views = Views::new(problem, tuning, SWARM)?;
    Ok(
        match controller_for(problem, &views.agents, &views.plant.initial_input) {
            Some(controller) if custom.is_none() && ideal::serves(problem) => {
                Box::new(ideal::Ideal::new(problem, controller, tuning.step_size))
            }
            controller => Box::new(swarm_of(problem, views, controller, custom)?.begin()?),
        },
    )
}

/// The agents and their network, for a plant that the caller runs. Drive it with [`Swarm::answer`].
pub fn start_without_plant(problem: &Problem, tuning: &Tuning) -> fdgd_core::Result<Swarm> {
    let mut views = Views::new(problem, tuning, SWARM)?;
    // The caller's outputs are as old as they are.
    views.plant.latency = 0.0;
    let controller = controller_for(problem, &views.agents, &views.plant.initial_input);
    swarm_of(problem, views, controller, None)
}

/// One for all agents, if the method has one for this problem.
fn controller_for(
    problem: &Problem,
    agents: &[AgentView],
    input: &[f64],
) -> Option<Box<dyn Controller>> {
    let algorithm = problem.method.algorithm();
    let members = || agents.iter().map(AgentView::member).collect();
    algorithm.controller(problem, &members, input)
}

fn swarm_of(
    problem: &Problem,
    mut views: Views,
    controller: Option<Box<dyn Controller>>,
    custom: Option<Box<dyn Plant>>,
) -> fdgd_core::Result<Swarm> {
    let on_board = views
        .mission
        .fleet
        .clone()
        .filter(|_| problem.is_on_board());
    let controllers: Box<dyn Controllers> = match (controller, on_board) {
        (Some(controller), _) => Box::new(Central::new(problem, &views, controller)),
        (None, Some(fleet)) => Box::new(on_board::OnBoard::new(problem, &mut views, fleet)?),
        (None, None) => Box::new(Agents::new(problem, &mut views, |_| 0.0)?),
    };
    Ok(Swarm::new(problem, views, controllers, custom))
}

/// Roughly the arithmetic of one round, to give runs a budget that does not depend on the clock.
pub fn work_per_round(problem: &Problem) -> u64 {
    const PER_AGENT: usize = 400;
    let (plant, agents) = (&problem.plant, problem.agents.len());
    let links = problem.graph.link_ends();
    let per_agent = match problem.method.algorithm().holding() {
        Holding::Neighborhood if problem.fleet.is_some() => PER_AGENT,
        _ => {
            PER_AGENT
                + problem.agents_gain().work()
                + problem.blocks.inputs() * (4 + 4 * links / agents)
        }
    };
    let for_limits = 2 * problem.blocks.inputs() * (problem.limit_ends() + 10);
    // On board, each drone keeps its own track of every other.
    let per_agent = per_agent
        + usize::from(problem.has_limits()) * for_limits
        + usize::from(problem.is_on_board()) * PER_AGENT * agents;
    (plant.a.work() + plant.b.work() + plant.c.work() + agents * per_agent) as u64
}
