//! Runs the closed loop in virtual time.

mod channel;
mod flock;
mod gauge;
mod ideal;
mod sample;
mod seat;
mod sensor;
mod settle;
mod swarm;

pub use gauge::{Gauge, Snapshot, disagreement, mean_error};
pub use sample::Sample;
pub use sensor::probe;
pub use settle::Settling;

use crate::drone::Places;
use crate::model::Problem;
use crate::model::plant::Plant;
use crate::protocol::Diverged;
use crate::views::{Tuning, Views};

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

    fn is_live(&self, agent: usize) -> bool;

    fn places(&self) -> &Places;
}

/// Starts `problem` at round 0. `custom` replaces its linear plant.
pub fn start(
    problem: &Problem,
    tuning: &Tuning,
    custom: Option<Box<dyn Plant>>,
) -> crate::Result<Box<dyn Engine>> {
    let views = Views::new(problem, tuning, 0)?;
    if custom.is_none() && ideal::serves(problem) {
        return Ok(Box::new(ideal::Ideal::new(views)));
    }
    Ok(Box::new(swarm::Swarm::new(problem, views, custom)?))
}

/// Roughly the arithmetic of one round, to give runs a budget that does not depend on the clock.
pub fn work_per_round(problem: &Problem) -> u64 {
    const PER_AGENT: usize = 400;
    let (plant, agents) = (&problem.plant, problem.agents.len());
    let links = problem.graph.link_ends();
    let per_agent = match problem.method {
        crate::model::Method::Local if problem.fleet.is_some() => PER_AGENT,
        _ => {
            PER_AGENT
                + problem.agents_gain().work()
                + problem.blocks.inputs() * (4 + 4 * links / agents)
        }
    };
    (plant.a.work() + plant.b.work() + plant.c.work() + agents * per_agent) as u64
}
