//! Measures a running loop against the truth, which no agent knows.

use super::{Engine, Sample};
use crate::analysis::{self, Optimum};
use crate::drone::{Places, closest_pair};
use crate::math::vector::{add_scaled, distance};
use crate::model::Problem;
use crate::model::faults::{Change, rounds_in};

/// A loop between two rounds, however it was observed.
pub struct Snapshot<'a> {
    pub step: u64,
    pub input: &'a [f64],
    pub output: &'a [f64],
    /// The copies of u of the live agents; none for a method without copies.
    pub copies: Vec<&'a [f64]>,
    pub live: Vec<bool>,
    pub places: &'a Places,
}

impl<'a> Snapshot<'a> {
    pub fn of(engine: &'a dyn Engine, agents: usize) -> Self {
        Self {
            step: engine.steps(),
            input: engine.input(),
            output: engine.output(),
            copies: (0..agents).filter_map(|agent| engine.copy(agent)).collect(),
            live: (0..agents).map(|agent| engine.is_live(agent)).collect(),
            places: engine.places(),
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
    problem: Problem,
    disturbance: Vec<f64>,
    events_seen: usize,
    /// The optimum, if there is one, for the disturbance and these places.
    solved: Option<(Places, Option<Optimum>)>,
}

impl Gauge {
    /// With `problem.external`, the optimum and the errors are unknown.
    pub fn new(problem: Problem) -> Self {
        Self {
            disturbance: problem.plant.disturbance.clone(),
            problem,
            events_seen: 0,
            solved: None,
        }
    }

    /// For a plant that tells of every gust, so that the scenario's events must not apply them too.
    pub fn without_events(mut problem: Problem) -> Self {
        problem.events.clear();
        Self::new(problem)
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

    /// Samples come in order of step.
    pub fn sample<'a>(&mut self, snapshot: &Snapshot<'a>) -> Sample<'a> {
        let &Snapshot {
            step,
            input,
            output,
            places,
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
        if self
            .solved
            .as_ref()
            .is_none_or(|(solved_for, _)| solved_for != places)
        {
            self.solved = Some((
                places.clone(),
                analysis::optimum(&self.problem, &self.disturbance, places).ok(),
            ));
        }

        let copies = &snapshot.copies;
        let input_error = self.optimum().map(|optimum| optimum.distance(input));
        let error = self
            .optimum()
            .and_then(|optimum| mean_error(copies, optimum));
        let is_fleet = self.problem.fleet.is_some();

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
                places,
                &snapshot.live,
            )),
            formation_error: places.formation_error(output, |drone| snapshot.live[drone]),
            closest_pair: is_fleet
                .then(|| closest_pair(output))
                .flatten()
                .map(|(distance, ..)| distance),
            places: is_fleet.then_some(places),
        }
    }
}
