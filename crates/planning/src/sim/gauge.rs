//! Measures a running loop against the truth, which no agent knows.

use std::sync::Arc;

use fdgd_core::drone::{FlightPlan, closest_pair, course_time};
use fdgd_core::math::vector::{add_scaled, distance};
use fdgd_core::model::faults::{Change, rounds_in};
use fdgd_core::model::series::{Series, write_all_at};
use fdgd_core::problem::Problem;
use fdgd_core::protocol::AgentStatus;

use super::{Engine, Sample};
use crate::analysis::{self, Optimum};

/// A loop between two rounds, however it was observed.
pub struct Snapshot<'a> {
    pub step: u64,
    pub input: &'a [f64],
    pub output: &'a [f64],
    /// The copies of u of the live agents; none for a method without copies.
    pub copies: Vec<&'a [f64]>,
    pub live: Vec<bool>,
    pub plan: Option<&'a Arc<FlightPlan>>,
    /// What the plant says of the agents, where it says anything.
    pub statuses: &'a [AgentStatus],
}

impl<'a> Snapshot<'a> {
    pub fn of(engine: &'a dyn Engine, agents: usize) -> Self {
        Self {
            step: engine.steps(),
            input: engine.input(),
            output: engine.output(),
            copies: (0..agents).filter_map(|agent| engine.copy(agent)).collect(),
            live: (0..agents).map(|agent| engine.is_live(agent)).collect(),
            plan: engine.plan(),
            statuses: engine.published().map_or(&[], |output| &output.agents),
        }
    }
}

/// The copies' mean distance from the point that `centre` makes of their average.
fn spread(copies: &[&[f64]], centre: impl FnOnce(Vec<f64>) -> Vec<f64>) -> Option<f64> {
    let (mut average, share) = (vec![0.0; copies.first()?.len()], 1.0 / copies.len() as f64);
    copies
        .iter()
        .for_each(|copy| add_scaled(&mut average, share, copy));
    let centre = centre(average);
    Some(
        share
            * copies
                .iter()
                .map(|copy| distance(copy, &centre))
                .sum::<f64>(),
    )
}

/// The copies' mean distance from their average.
pub fn disagreement(copies: &[&[f64]]) -> Option<f64> {
    spread(copies, |average| average)
}

/// The paper's error: the copies' mean distance from the optimum nearest to their average.
pub fn mean_error(copies: &[&[f64]], optimum: &Optimum) -> Option<f64> {
    spread(copies, |average| optimum.nearest_to(&average))
}

pub struct Gauge {
    scenario: Problem,
    /// With the costs of the last sample, and the times at which they are still to change.
    problem: Problem,
    cost_changes: Vec<f64>,
    /// The end of the last series that an agent follows, until it is past.
    moves_until: Option<f64>,
    disturbance: Vec<f64>,
    events_seen: usize,
    /// The optimum, if there is one, for the disturbance and this plan.
    solved: Option<(Option<Arc<FlightPlan>>, Option<Optimum>)>,
}

impl Gauge {
    /// With `problem.external`, the optimum and the errors are unknown.
    pub fn new(problem: Problem) -> Self {
        Self {
            disturbance: problem.plant.disturbance.clone(),
            cost_changes: problem.cost_changes(),
            moves_until: problem
                .series()
                .skip(problem.drifts.len())
                .map(Series::end)
                .reduce(f64::max),
            problem: problem.at(0.0),
            scenario: problem,
            events_seen: 0,
            solved: None,
        }
    }

    /// For a plant that tells of every gust, so that the scenario's events must not apply them too.
    pub fn without_events(problem: Problem) -> Self {
        Self {
            events_seen: problem.events.len(),
            ..Self::new(problem)
        }
    }

    /// For a change that is not among the scenario's events. It has the size of q.
    pub fn set_disturbance(&mut self, disturbance: &[f64]) {
        if self.disturbance != disturbance {
            (self.disturbance, self.solved) = (disturbance.to_vec(), None);
        }
    }

    /// The optimum that the last sample was measured against.
    pub fn optimum(&self) -> Option<&Optimum> {
        self.solved.as_ref()?.1.as_ref()
    }

    /// The problem and its disturbance at the last sample.
    pub fn truth(&self) -> (&Problem, &[f64]) {
        (&self.problem, &self.disturbance)
    }

    fn follow_time(&mut self, step: u64, output: &[f64]) {
        let time = step as f64 * self.problem.period;
        if self.moves_until.is_some() || self.cost_changes.first().is_some_and(|&next| next <= time)
        {
            self.moves_until.take_if(|end| *end <= time);
            self.cost_changes.retain(|&change| change > time);
            (self.problem, self.solved) = (self.scenario.at(time), None);
        }
        let mut disturbance = self.disturbance.clone();
        write_all_at(&self.problem.drifts, time, &mut disturbance);
        // A point may follow a topic, of which the scenario knows nothing.
        for body in self
            .problem
            .fleet()
            .into_iter()
            .flat_map(|fleet| fleet.free_points())
        {
            disturbance[3 * body..][..3].copy_from_slice(&output[3 * body..][..3]);
        }
        self.set_disturbance(&disturbance);
    }

    /// The applied input's distance from the optimum. Snapshots come in order of step.
    pub fn input_error(&mut self, snapshot: &Snapshot<'_>) -> Option<f64> {
        let &Snapshot {
            step,
            input,
            output,
            plan,
            ..
        } = snapshot;
        while let Some(event) = self
            .problem
            .events
            .get(self.events_seen)
            .filter(|event| rounds_in(event.at, self.problem.period) < step)
        {
            self.events_seen += 1;
            if let Change::Disturbance(disturbance) = event.change.clone() {
                self.set_disturbance(&disturbance);
            }
        }
        self.follow_time(step, output);
        if self.solved.as_ref().is_none_or(|(solved_for, _)| {
            solved_for.as_ref().map(Arc::as_ptr) != plan.map(Arc::as_ptr)
        }) {
            self.solved = Some((
                plan.cloned(),
                // A flight over an area may well end in another local optimum than a solver does.
                (!self
                    .scenario
                    .fleet()
                    .is_some_and(|fleet| fleet.covers_an_area()))
                .then(|| {
                    analysis::optimum(&self.problem, &self.disturbance, plan.map(Arc::as_ref)).ok()
                })
                .flatten(),
            ));
        }

        self.optimum().map(|optimum| optimum.distance(input))
    }

    pub fn sample<'a>(&mut self, snapshot: &Snapshot<'a>) -> Sample<'a> {
        let &Snapshot {
            step,
            input,
            output,
            plan,
            ref copies,
            ..
        } = snapshot;
        let input_error = self.input_error(snapshot);
        let error = self
            .optimum()
            .and_then(|optimum| mean_error(copies, optimum));
        let plan = plan.map(Arc::as_ref);

        Sample {
            step,
            time: step as f64 * self.problem.period,
            input,
            output,
            error: error.or(input_error),
            input_error,
            disagreement: disagreement(copies),
            cost: Some(analysis::total_cost(
                &self.problem,
                input,
                output,
                plan,
                &snapshot.live,
            )),
            formation_error: plan.and_then(|plan| {
                plan.places
                    .formation_error(output, |drone| snapshot.live[drone])
            }),
            closest_pair: plan
                .and_then(|_| closest_pair(&output[..input.len()]))
                .map(|(distance, ..)| distance),
            plan,
            statuses: snapshot.statuses,
            course_time: course_time(snapshot.statuses, step as f64 * self.problem.period),
        }
    }
}
