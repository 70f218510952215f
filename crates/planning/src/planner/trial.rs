//! A short run that shows whether a tuning settles under the scenario's own constraints and network.

use fdgd_core::math::vector::distance;
use fdgd_core::problem::Problem;

use crate::sim::{self, Engine, Settling};
use crate::split::Tuning;

/// Movement, as a share of the journey, that counts as rest.
const AT_REST: f64 = 1e-9;

#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub enum Outcome {
    Settled {
        rounds: u64,
    },
    /// Out of budget, but still slowing down.
    Slowing {
        movement: f64,
    },
    Restless,
    Diverged,
}

pub struct Trial {
    problem: Problem,
    /// The most rounds that one run gets.
    pub rounds: u64,
}

impl Trial {
    /// Events, orders, probes and noise are left out: they keep a loop moving whatever its step size.
    pub fn new(
        problem: &Problem,
        extra_latency: u64,
        budget: u64,
        most_rounds: u64,
    ) -> fdgd_core::Result<Self> {
        let problem = problem.frozen_at(0.0).edit(|draft| {
            draft.network.range = None;
            draft.learns_gain = false;
            draft.fleet = draft.fleet().map(|fleet| fleet.without_orders());
            draft.network.noise = 0.0;
            draft.latency += extra_latency as f64 * draft.period;
        })?;
        Ok(Self {
            rounds: (budget / sim::work_per_round(&problem)).min(most_rounds),
            problem,
        })
    }

    /// A trial of the whole scenario but its noise. It cannot settle before the last event.
    pub fn with_events(
        problem: &Problem,
        budget: u64,
        most_rounds: u64,
    ) -> fdgd_core::Result<Self> {
        let problem = problem.clone().edit(|draft| draft.network.noise = 0.0)?;
        Ok(Self {
            rounds: (budget / sim::work_per_round(&problem)).min(most_rounds),
            problem,
        })
    }

    fn start(&self, tuning: &Tuning) -> fdgd_core::Result<Box<dyn Engine>> {
        sim::start(&self.problem, tuning, None)
    }

    /// The same trial of the feedback alone.
    pub fn for_tuning(self) -> fdgd_core::Result<Self> {
        let problem = self
            .problem
            .edit(|draft| draft.fleet = draft.fleet().map(|fleet| fleet.for_tuning()))?;
        Ok(Self { problem, ..self })
    }

    pub fn run(&self, tuning: &Tuning) -> fdgd_core::Result<(Outcome, Box<dyn Engine>)> {
        let mut engine = self.start(tuning)?;
        let mut settling = Settling::new(&self.problem, tuning.step_size);
        let rounds = self.rounds;
        loop {
            let step = engine.steps();
            let next = settling.look(engine.as_ref(), self.problem.agents.len());
            let movement = settling.movement();
            let outcome = if movement <= AT_REST {
                Outcome::Settled { rounds: step }
            } else if step >= rounds {
                // A slow but steady approach moves by its window's share of the run, which is at most an eighth.
                let is_slowing = movement < 0.7 * settling.movement_until(step / 2)
                    || (movement < 0.125 && self.is_linear());
                if is_slowing {
                    Outcome::Slowing { movement }
                } else {
                    Outcome::Restless
                }
            } else if engine.advance(next - step).is_err() {
                Outcome::Diverged
            } else {
                continue;
            };
            return Ok((outcome, engine));
        }
    }

    /// The round from which the input stays within 1% of its way to `rest`, found to 1%. `None` if the run is too short to tell.
    pub fn arrival(&self, tuning: &Tuning, rest: &[f64]) -> Option<u64> {
        let mut engine = self.start(tuning).ok()?;
        let (mut farthest, mut arrival) = (0.0, 0);
        while engine.steps() < 2 * arrival + 200 {
            let (away, stride) = (distance(engine.input(), rest), 1 + engine.steps() / 100);
            farthest = away.max(farthest);
            if away > 0.01 * farthest {
                arrival = engine.steps() + stride;
            }
            engine.advance(stride).ok()?;
            if engine.steps() > self.rounds {
                return None;
            }
        }
        Some(arrival)
    }

    /// Whether the eigenvalues have already told the whole story.
    pub fn is_linear(&self) -> bool {
        super::doubt_about(&self.problem).is_none()
    }
}
