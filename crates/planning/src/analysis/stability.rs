//! The step size at which the loop first turns unstable.

use std::sync::Arc;

use fdgd_core::math::dense;
use fdgd_core::math::vector::{norm, probe};
use fdgd_core::method::{Holding, Rest};
use fdgd_core::model::faults::rounds_in;
use fdgd_core::problem::Problem;

use super::closed_loop::LinearLoop;
use super::costs::spelled_out;
use super::exchange::Exchange;
use super::linearised::Linearised;
use super::quadratic::Around;
use super::reduced::Reduced;
use super::spectrum::MOST_DENSE_STATES;
use super::{Quadratic, Stage, optimum, spectrum, stages};

/// The most states times rounds in a cycle for which the network's faults are analysed, and the most copied inputs before only their average is.
const MOST_EXCHANGED: usize = 60_000;
const MOST_UNAVERAGED: usize = 22_500;
/// Up to here all eigenvalues confirm what the estimate has found. It can miss a mode of a lightly damped plant, which no drone is.
const MOST_CONFIRMED: usize = 600;
/// Eigenvalues carry rounding errors, so growth below this is not believed.
const LEAST_GROWTH: f64 = 1e-9;

/// The linear loops that a run passes through.
pub struct Stability {
    /// Independent parts, stages of the run, or the same loop at two points; the worst one counts.
    loops: Vec<Box<dyn LinearLoop>>,
    /// Where those of the first stage end, and those of the last begin.
    first_stage: usize,
    last_stage: usize,
    /// The most states for which a verdict takes all eigenvalues.
    most_dense: usize,
    /// The agents' G points uphill in some direction, so no step is small enough.
    climbs: bool,
    /// What had to be left out for its size, if anything.
    pub simplification: Option<&'static str>,
}

impl Stability {
    /// With no constraint active. `extra_latency` rounds are added to the problem's own.
    pub fn new(problem: &Problem, extra_latency: u64) -> Self {
        Self::of_stages(&stages(problem, false), extra_latency)
    }

    pub fn of_stages(stages: &[Stage], extra_latency: u64) -> Self {
        let mut stability = Self {
            loops: Vec::new(),
            first_stage: usize::MAX,
            last_stage: 0,
            most_dense: if stages.len() > 4
                || stages.iter().any(|stage| stage.problem.fleet.is_some())
            {
                MOST_DENSE_STATES
            } else {
                MOST_CONFIRMED
            },
            climbs: false,
            simplification: None,
        };
        for stage in stages {
            stability.last_stage = stability.loops.len();
            stability.add(
                stage,
                (rounds_in(stage.problem.latency, stage.problem.period) + extra_latency) as usize,
            );
            stability.first_stage = stability.first_stage.min(stability.loops.len());
        }
        let is_estimated = stability
            .loops
            .iter()
            .any(|closed| closed.states() > stability.most_dense);
        let doubt = is_estimated
            .then_some("the loop has too many states for all its eigenvalues to be found");
        stability.simplification = stability.simplification.or(doubt);
        stability
    }

    fn add(&mut self, stage: &Stage, mut latency: usize) {
        let (problem, algorithm) = (&stage.problem, stage.problem.method.algorithm());
        let delay = rounds_in(problem.network.links.delay[1], problem.period) as usize;
        let is_plain =
            stage.is_whole() && delay == 0 && problem.agents.iter().all(|agent| agent.every == 1);
        let inputs = if problem.fleet.is_some() {
            problem.agents.len()
        } else {
            problem.blocks.inputs()
        };
        let is_affordable = Exchange::size(stage, inputs)
            .is_some_and(|(cycle, states)| cycle.saturating_mul(states) <= MOST_EXCHANGED);
        let has_faults = algorithm.holding() != Holding::Nothing && !is_plain;
        let is_ideal = !(has_faults && is_affordable);
        if has_faults && is_ideal {
            self.simplification =
                Some("the swarm is too large for its delays, rates and lost links to be analysed");
            // Late pieces of the gradient act like a late output. Late copies only mix more slowly.
            latency += if algorithm.keeps_copies() { 0 } else { delay };
        }
        if is_ideal
            && let Some(like) = problem.fleet().and_then(|fleet| fleet.like_agents(problem))
            && let Some((modes, are_exact)) = algorithm.modes(&like, &problem.graph)
        {
            let plant = Arc::new(like.plant);
            let reduced = |mode| Box::new(Reduced::of_mode(mode, plant.clone(), latency)) as _;
            self.loops.extend(modes.iter().map(reduced));
            let doubt = "the swarm is so large that one agent stands for all";
            self.simplification = self.simplification.or((!are_exact).then_some(doubt));
            return;
        }
        let quadratic = Quadratic::new(problem);
        self.climbs |= problem.believed_gain.is_some() && {
            let mut jacobian = quadratic.jacobian(&quadratic.gain);
            problem
                .scaling
                .iter()
                .enumerate()
                .for_each(|(row, factor)| jacobian.row_mut(row).scale_mut(*factor));
            dense::eigenvalues(&jacobian).is_none_or(|values| {
                values
                    .iter()
                    .any(|value| value.re < -1e-9 * jacobian.amax())
            })
        };
        if is_ideal
            && algorithm.rest(problem) == Rest::Apart
            && !problem.has_limits()
            && quadratic.agents() * quadratic.inputs() > MOST_UNAVERAGED
            && let Some(averaged) = Reduced::averaged(problem, &quadratic, latency)
        {
            self.simplification =
                Some("the swarm is so large that only the copies' average is analysed");
            return self.loops.push(Box::new(averaged));
        }
        for quadratic in std::iter::once(quadratic).chain(custom_curvature_at_optimum(problem)) {
            let linear = Linearised::new(quadratic, stage);
            let exchange = Exchange::new(linear, stage, latency, is_ideal);
            self.loops
                .extend(exchange.map(|whole| Box::new(whole) as _));
        }
    }

    fn is_stable_in(&self, loops: &[Box<dyn LinearLoop>], step_size: f64) -> bool {
        loops.iter().all(|closed| {
            Search {
                closed: &**closed,
                most_dense: self.most_dense,
            }
            .is_stable(step_size)
        })
    }

    /// Whether the stage in which the run ends is stable at this step size, though an earlier one may not be.
    pub fn ends_stable(&self, step_size: f64) -> bool {
        self.is_stable_in(&self.loops[self.last_stage..], step_size)
    }

    pub fn has_one_stage(&self) -> bool {
        self.last_stage == 0
    }

    /// The factor by which the slowest mode changes in a round, in the first stage or the last. The others pass.
    pub fn radius(&self, step_size: f64) -> f64 {
        let lasting = self.loops[..self.first_stage.min(self.last_stage)]
            .iter()
            .chain(&self.loops[self.last_stage..]);
        lasting
            .map(|closed| spectrum::radius(&**closed, step_size, self.most_dense))
            .fold(0.0, f64::max)
    }

    pub fn is_stable(&self, step_size: f64) -> bool {
        !self.climbs && self.is_stable_in(&self.loops, step_size)
    }

    /// The first unstable step size going up from zero: 0 if none is stable, infinite if all are.
    ///
    /// It scans before it bisects, because a large stable step does not prove the smaller ones stable.
    pub fn limit(&self) -> f64 {
        self.least_limit(|search| match cautious_step(search.closed) {
            cautious if cautious.is_finite() => {
                search.limit_from((0..8).map(|count| cautious / 4f64.powi(count)))
            }
            _ => f64::INFINITY,
        })
    }

    /// The end of the range of stable step sizes that holds `step_size`, or else of the next one below. 0 if there is none.
    pub fn limit_near(&self, step_size: f64) -> f64 {
        self.least_limit(|search| search.limit_from(below(step_size)))
    }

    /// A large loop that is stable at the least limit so far needs no search. The last stage is often the worst, so it comes second.
    fn least_limit(&self, find: impl Fn(Search<'_>) -> f64) -> f64 {
        let mut least = if self.climbs { 0.0 } else { f64::INFINITY };
        for closed in self
            .loops
            .iter()
            .take(1)
            .chain(self.loops.iter().skip(1).rev())
        {
            let [rough, exact] = [MOST_DENSE_STATES, self.most_dense].map(|most_dense| Search {
                closed: &**closed,
                most_dense,
            });
            if least == 0.0 || (least.is_finite() && !rough.is_small() && exact.is_stable(least)) {
                continue;
            }
            let mut limit = if least.is_finite() && !rough.is_small() {
                rough.limit_from(below(least))
            } else {
                find(rough)
            };
            if (MOST_DENSE_STATES + 1..=self.most_dense).contains(&closed.states())
                && limit.is_finite()
            {
                if limit == 0.0 {
                    limit = find(exact);
                } else if !exact.is_stable(0.997 * limit) || exact.is_stable(1.005 * limit) {
                    limit = exact.limit_from(below(limit));
                }
            }
            least = least.min(limit);
        }
        least
    }
}

fn below(step_size: f64) -> impl Iterator<Item = f64> {
    (0..24).map(move |count| step_size / 1.5f64.powi(count))
}

/// The search for one loop's stable limit.
#[derive(Clone, Copy)]
struct Search<'a> {
    closed: &'a dyn LinearLoop,
    most_dense: usize,
}

impl Search<'_> {
    fn is_small(self) -> bool {
        self.closed.states() <= 80
    }

    fn is_stable(self, step_size: f64) -> bool {
        spectrum::radius(self.closed, step_size, self.most_dense) <= 1.0 + LEAST_GROWTH
    }

    /// The limit above the first of `steps` that is stable.
    fn limit_from(self, mut steps: impl Iterator<Item = f64>) -> f64 {
        steps
            .find(|&step| self.is_stable(step))
            .map_or(0.0, |stable| self.limit_above(stable))
    }

    fn limit_above(self, mut stable: f64) -> f64 {
        let start = stable;
        let is_small = self.is_small();
        let (growth, precision) = if is_small { (1.25, 1e-6) } else { (2.0, 3e-3) };
        while self.is_stable(stable * growth) {
            stable *= growth;
            if stable > 1e12 * start {
                return f64::INFINITY;
            }
        }
        let mut limit = self.bisect([stable, stable * growth], precision);
        // With delays or mixed rates, the scan can leap over unstable step sizes and land on a stable island.
        let shares: &[f64] = if is_small {
            &[0.6, 0.7, 0.8, 0.85, 0.9, 0.95]
        } else {
            &[0.9]
        };
        while let Some(unstable) = shares
            .iter()
            .map(|share| share * limit)
            .find(|&step| step > start && !self.is_stable(step))
        {
            limit = self.bisect([start, unstable], precision);
        }
        limit
    }

    /// The stable end of an edge between a stable and an unstable step size.
    fn bisect(self, [mut stable, mut unstable]: [f64; 2], precision: f64) -> f64 {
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
    let plan = problem.first_plan();
    let input = optimum(problem, &problem.plant.disturbance, plan.as_deref())
        .ok()?
        .input;
    let output = problem.plant.output_at_rest(&input);
    Some(Quadratic::around(
        &spelled_out(problem, plan.as_deref()),
        Around {
            input: &input,
            output: &output,
            damping: 1.0,
        },
    ))
}

/// A step size so small that the plant settles before the input has moved far.
fn cautious_step(closed: &dyn LinearLoop) -> f64 {
    const MOST_ROUNDS: usize = 20_000;
    let plant = closed.plant();
    let input = probe(plant.inputs());
    let (mut state, mut output) = (vec![0.0; plant.states()], vec![0.0; plant.outputs()]);
    let (mut peak, mut first_change, mut rounds) = (norm(&plant.g.product(&input)), 0.0, 1);
    // A step response shows both the resonant peak and how long the plant takes.
    while rounds < MOST_ROUNDS.min(1 + 100_000_000 / (1 + plant.a.work())) {
        plant.write_output(&state, &input, &mut output);
        peak = peak.max(norm(&output));
        let mut next = vec![0.0; state.len()];
        plant.add_motion(&state, &input, &mut next);
        let change = fdgd_core::math::vector::distance(&next, &state);
        first_change = change.max(first_change);
        if change <= 0.1 * first_change {
            break;
        }
        (state, rounds) = (next, rounds + 1);
    }
    1.0 / closed.stiffness(peak, rounds)
}

#[cfg(test)]
mod tests {
    use fdgd_core::model::Method;

    use super::*;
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

    /// Just past the size from which they are used, the simplified loops can still be held to the whole one.
    #[test]
    fn the_simplified_loops_of_large_swarms_give_nearly_the_whole_loop_s_limit() {
        for (text, range) in [
            ("drones: {count: 101}", 0.85..1.05),
            ("drones: {count: 110, formation: grid}", 0.4..1.02),
            ("paper: {agents: 151}", 0.98..1.02),
        ] {
            let problem = scenario::parse(text, "large", &Overrides::default()).unwrap();
            let (simplified, stage) = (Stability::new(&problem, 0), &stages(&problem, false)[0]);
            let linear = Linearised::new(Quadratic::new(&problem), stage);
            let whole = Exchange::new(linear, stage, 0, true).unwrap();
            let [low, high] = [range.end, range.start].map(|share| {
                spectrum::radius(&whole, simplified.limit() / share, MOST_DENSE_STATES)
            });
            assert!(
                simplified.simplification.is_some() && low < 1.0 && high > 1.0,
                "{text}: {low}, {high}"
            );
        }
    }

    /// The estimate for large loops must agree with all eigenvalues where both can be had.
    #[test]
    fn the_krylov_estimate_finds_the_same_limit() {
        for (name, agents, method) in [
            ("drones", 12, Method::Fdgd),
            ("drones", 7, Method::Exact),
            ("paper", 12, Method::Fdgd),
        ] {
            let overrides = Overrides {
                agents: Some(agents),
                method: Some(method),
                ..Overrides::default()
            };
            let stability = Stability::new(&scenario::load(name.as_ref(), &overrides).unwrap(), 1);
            let (closed, limit) = (&*stability.loops[0], stability.limit());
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
