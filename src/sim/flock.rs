//! Drones under `local` where nothing can go wrong: the same gradient, update and limits, with no messages in between.
//!
//! A state machine and its messages take kilobytes per drone, so ten thousand of them do not fit in the cache.

use rayon::prelude::*;

use crate::drone::Point;
use crate::method::{Limiter, Objective, local};
use crate::model::{Method, Problem};
use crate::protocol::{AgentView, Measurement, Orders};

/// Every drone gets room for this many at most, which a hub with more would waste.
const MOST_NEIGHBORS: usize = 12;

pub fn serves(problem: &Problem) -> bool {
    problem.method == Method::Local
        && problem.fleet.is_some()
        && problem.is_faultless()
        && (0..problem.agents.len()).all(|drone| problem.graph.links(drone).len() <= MOST_NEIGHBORS)
}

struct Drone {
    objective: Objective,
    limiter: Limiter,
    setpoint: Point,
    /// Where in `sent` each neighbor leaves its piece for this drone.
    sources: Vec<u32>,
}

pub struct Flock {
    drones: Vec<Drone>,
    /// The pieces of one gradient: the drone's own, then one per neighbor.
    stride: usize,
    /// The last round's gradients.
    sent: Vec<Point>,
    sending: Vec<Point>,
}

impl Flock {
    pub fn new(views: &[AgentView]) -> crate::Result<Self> {
        let stride = 1 + views
            .iter()
            .map(|view| view.neighbors.len())
            .max()
            .unwrap_or(0);
        let drones = views.iter().map(|view| {
            let sources = view.neighbors.iter().filter_map(|neighbor| {
                let mut theirs = views[neighbor.index].neighbors.iter();
                let link = theirs.position(|other| other.index == view.index)?;
                Some((neighbor.index * stride + 1 + link) as u32)
            });
            Ok(Drone {
                objective: view.objective(),
                limiter: view.limiter(1)?,
                setpoint: view.initial_input.as_chunks().0[view.index],
                sources: sources.collect(),
            })
        });
        Ok(Self {
            drones: drones.collect::<crate::Result<_>>()?,
            stride,
            sent: vec![[0.0; 3]; views.len() * stride],
            sending: vec![[0.0; 3]; views.len() * stride],
        })
    }

    /// Runs a round, and tells whether it diverged.
    pub fn tick(&mut self, measurement: &Measurement, orders: &Orders, uses_threads: bool) -> bool {
        let (reading, surroundings) =
            (measurement.reading(orders, &[]), measurement.surroundings());
        let (step_size, sent) = (orders.mission().step_size, &self.sent);
        let run = |(drone, gradient): (&mut Drone, &mut [Point])| {
            let (gradient, mut wanted) = (gradient.as_flattened_mut(), drone.setpoint);
            gradient.fill(0.0);
            drone
                .objective
                .add_gradient(&wanted, &reading, step_size, gradient);
            let received = drone
                .sources
                .iter()
                .map(|&source| &sent[source as usize][..]);
            local::update(&mut wanted, gradient, received, step_size);
            if !crate::protocol::is_sane(&wanted) {
                return true;
            }
            drone
                .limiter
                .limit(&drone.setpoint, &mut wanted, &surroundings);
            drone.setpoint = wanted;
            false
        };
        let diverged = if uses_threads {
            let gradients = self.sending.par_chunks_exact_mut(self.stride);
            self.drones
                .par_iter_mut()
                .zip(gradients)
                .with_min_len(64)
                .map(run)
                .reduce(|| false, |a, b| a | b)
        } else {
            let gradients = self.sending.chunks_exact_mut(self.stride);
            self.drones
                .iter_mut()
                .zip(gradients)
                .map(run)
                .fold(false, |a, b| a | b)
        };
        std::mem::swap(&mut self.sent, &mut self.sending);
        diverged
    }

    pub fn input_of(&self, drone: usize) -> &[f64] {
        &self.drones[drone].setpoint
    }
}
