//! The step size at which the loop first turns unstable.

use std::sync::Arc;

use super::closed_loop::{Agents, ClosedLoop};
use super::costs::spelled_out;
use super::quadratic::Around;
use super::{Quadratic, optimum, spectrum};
use crate::math::dense;
use crate::math::vector::{norm, probe};
use crate::model::Problem;
use crate::model::faults::rounds_in;

/// Eigenvalues carry rounding errors, so growth below this is not believed.
const LEAST_GROWTH: f64 = 1e-9;

/// The linear loop of a problem, in lockstep on a perfect network.
pub struct Stability {
    /// Independent parts, or the same loop at two points; the worst one counts.
    loops: Vec<ClosedLoop>,
    /// The agents' G points uphill in some direction, so no step is small enough.
    climbs: bool,
}

impl Stability {
    /// `extra_latency` rounds are added to the problem's own.
    pub fn new(problem: &Problem, extra_latency: u64) -> Self {
        let stages: Vec<_> = problem
            .stages()
            .iter()
            .map(|stage| Self::of_stage(stage, extra_latency))
            .collect();
        Self {
            climbs: stages.iter().any(|stage| stage.climbs),
            loops: stages.into_iter().flat_map(|stage| stage.loops).collect(),
        }
    }

    fn of_stage(problem: &Problem, extra_latency: u64) -> Self {
        let latency = (rounds_in(problem.latency, problem.period) + extra_latency) as usize;
        let algorithm = problem.method.algorithm();
        let like = problem
            .domain
            .as_ref()
            .and_then(|domain| domain.like_agents(problem));
        if let Some((modes, like)) =
            like.and_then(|like| Some((algorithm.modes(&like, &problem.graph)?, like)))
        {
            let plant = Arc::new(like.plant);
            let close = |feedback| ClosedLoop {
                plant: plant.clone(),
                latency,
                feedback,
            };
            return Self {
                loops: modes.into_iter().map(close).collect(),
                climbs: false,
            };
        }
        let quadratic = Quadratic::new(problem);
        let climbs = problem.believed_gain.is_some() && {
            let jacobian = quadratic.jacobian(&quadratic.gain);
            dense::eigenvalues(&jacobian).is_none_or(|values| {
                values
                    .iter()
                    .any(|value| value.re < -1e-9 * jacobian.amax())
            })
        };
        let close = |quadratic: Quadratic| ClosedLoop {
            plant: quadratic.plant.clone(),
            latency,
            feedback: Box::new(Agents {
                problem: quadratic,
                graph: problem.graph.clone(),
                algorithm,
            }),
        };
        Self {
            loops: std::iter::once(quadratic)
                .chain(custom_curvature_at_optimum(problem))
                .map(close)
                .collect(),
            climbs,
        }
    }

    /// The factor by which the slowest mode changes in a round.
    pub fn radius(&self, step_size: f64) -> f64 {
        self.loops
            .iter()
            .map(|closed| spectrum::radius(closed, step_size))
            .fold(0.0, f64::max)
    }

    pub fn is_stable(&self, step_size: f64) -> bool {
        !self.climbs && self.radius(step_size) <= 1.0 + LEAST_GROWTH
    }

    /// The first unstable step size going up from zero: 0 if none is stable, infinite if all are.
    ///
    /// It scans before it bisects, because a large stable step does not prove the smaller ones stable.
    pub fn limit(&self) -> f64 {
        let Some(cautious) = self
            .loops
            .iter()
            .map(cautious_step)
            .reduce(f64::min)
            .filter(|step| step.is_finite())
        else {
            return f64::INFINITY;
        };
        let Some(mut stable) = (0..8)
            .map(|count| cautious / 4f64.powi(count))
            .find(|&step| self.is_stable(step))
        else {
            return 0.0;
        };
        let is_small = self.loops.iter().all(|closed| closed.states() <= 80);
        let (growth, precision) = if is_small { (1.25, 1e-6) } else { (2.0, 3e-3) };
        while self.is_stable(stable * growth) {
            stable *= growth;
            if stable > 1e15 * cautious {
                return f64::INFINITY;
            }
        }
        let mut unstable = stable * growth;
        while unstable > stable * (1.0 + precision) {
            let middle = (stable * unstable).sqrt();
            *(if self.is_stable(middle) {
                &mut stable
            } else {
                &mut unstable
            }) = middle;
        }
        stable
    }
}

/// A custom cost can be much steeper where the run ends than where it starts.
fn custom_curvature_at_optimum(problem: &Problem) -> Option<Quadratic> {
    if !problem.has_custom_cost() {
        return None;
    }
    let goal = problem.first_goal();
    let input = optimum(problem, &problem.plant.disturbance, goal.as_ref())
        .ok()?
        .input;
    let output = problem.plant.output_at_rest(&input);
    Some(Quadratic::around(
        &spelled_out(problem, goal.as_ref()),
        Around {
            input: &input,
            output: &output,
            damping: 1.0,
        },
    ))
}

/// A step size so small that the plant settles before the input has moved far.
fn cautious_step(closed: &ClosedLoop) -> f64 {
    const MOST_ROUNDS: usize = 20_000;
    let plant = &closed.plant;
    let input = probe(plant.inputs());
    let (mut state, mut output) = (vec![0.0; plant.states()], vec![0.0; plant.outputs()]);
    let (mut peak, mut first_change, mut rounds) = (norm(&plant.g.product(&input)), 0.0, 1);
    // A step response shows both the resonant peak and how long the plant takes.
    while rounds < MOST_ROUNDS.min(1 + 100_000_000 / (1 + plant.a.work())) {
        plant.write_output(&state, &input, &mut output);
        peak = peak.max(norm(&output));
        let mut next = vec![0.0; state.len()];
        plant.add_motion(&state, &input, &mut next);
        let change = crate::math::vector::distance(&next, &state);
        first_change = change.max(first_change);
        if change <= 0.1 * first_change {
            break;
        }
        (state, rounds) = (next, rounds + 1);
    }
    1.0 / (closed.feedback.stiffness(peak) * (rounds + closed.latency) as f64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Method;
    use crate::scenario::{self, Overrides};

    /// A ring of like drones has repeated eigenvalues, on which some QR iterations never end, or end wrongly.
    #[test]
    fn the_limit_grows_smoothly_with_the_count_of_drones() {
        for (method, most) in [(Method::Fdgd, 20), (Method::Exact, 12)] {
            for latency in [0, 2] {
                let per_drone = |count: usize| {
                    let overrides = Overrides {
                        agents: Some(count),
                        method: Some(method),
                        ..Overrides::default()
                    };
                    let problem = scenario::load("drones".as_ref(), &overrides).unwrap();
                    Stability::new(&problem, latency).limit() / count as f64
                };
                let limits: Vec<f64> = (6..=most).map(per_drone).collect();
                let is_smooth = limits
                    .windows(2)
                    .all(|pair| (pair[1] / pair[0] - 1.0).abs() < 0.25);
                assert!(is_smooth, "{method}, latency {latency}: {limits:?}");
            }
        }
    }

    /// The estimate for large loops must agree with all eigenvalues where both can be had.
    #[test]
    fn the_krylov_estimate_finds_the_same_limit() {
        for (name, agents, method) in [
            ("drones", 12, Method::Fdgd),
            ("drones", 8, Method::Exact),
            ("paper", 12, Method::Fdgd),
        ] {
            let overrides = Overrides {
                agents: Some(agents),
                method: Some(method),
                ..Overrides::default()
            };
            let stability = Stability::new(&scenario::load(name.as_ref(), &overrides).unwrap(), 1);
            let (closed, limit) = (&stability.loops[0], stability.limit());
            assert!(closed.states() <= spectrum::MOST_DENSE_STATES);
            assert!(
                spectrum::krylov_radius(closed, 0.99 * limit) < 1.0,
                "{name} {method}"
            );
            assert!(
                spectrum::krylov_radius(closed, 1.01 * limit) > 1.0,
                "{name} {method}"
            );
            let rates = [spectrum::krylov_radius, spectrum::dense_radius]
                .map(|radius| 1.0 - radius(closed, 0.2 * limit));
            assert!(
                (rates[0] / rates[1] - 1.0).abs() < 0.1,
                "{name} {method}: {rates:?}"
            );
        }
    }
}
