//! Tells when a run has come to rest, without knowing the optimum.

use fdgd_core::math::vector::{assign, largest_magnitude};
use fdgd_core::problem::Problem;

use super::Engine;

/// The shortest window, in rounds.
const SHORTEST_WINDOW: u64 = 64;
/// Looks per window, enough to catch an oscillation between its ends.
const LOOKS: u64 = 7;
/// Of a larger swarm, an even sample is watched.
const WATCHED_COPIES: usize = 16;
/// Movement below this share of a value is rounding.
const ROUNDING: f64 = 1e-13;
/// The same after a projection onto limits, which may be nearly parallel, and for the multipliers that share their load.
const UNDER_LIMITS: f64 = 1e-10;
const OF_MULTIPLIERS: f64 = 1e-6;
/// The same on board, where the states have 32 bits.
const ON_BOARD: f64 = 1e-5;

/// Watches how far the inputs, the outputs, the copies and the multipliers move in windows that grow with the run.
#[derive(Default)]
pub struct Settling {
    watched: [Watched; 4],
    copies: Vec<f64>,
    ends: usize,
    /// Nothing counts as rest before this round.
    not_before: u64,
    window_end: u64,
    stride: u64,
    /// For each finished window, its last round and the movement in it as a share of the whole journey.
    history: Vec<(u64, f64)>,
}

#[derive(Default)]
struct Watched {
    start: Vec<f64>,
    window_start: Vec<f64>,
    journey: f64,
    movement: f64,
    /// Movement up to this is rounding, beside that share of the values.
    noise: f64,
    rounding: f64,
}

impl Watched {
    fn look(&mut self, values: &[f64]) {
        let farthest = |from: &[f64]| {
            values
                .iter()
                .zip(from)
                .map(|(now, then)| (now - then).abs())
                .fold(0.0, f64::max)
        };
        self.journey = self.journey.max(farthest(&self.start));
        self.movement = self.movement.max(farthest(&self.window_start));
    }

    fn close_window(&mut self, values: &[f64]) -> f64 {
        let movement = std::mem::take(&mut self.movement)
            - self.noise
            - self.rounding * largest_magnitude(values);
        assign(&mut self.window_start, values);
        if self.start.is_empty() {
            assign(&mut self.start, values);
        }
        if movement > 0.0 {
            movement / self.journey
        } else {
            0.0
        }
    }
}

impl Settling {
    pub fn new(problem: &Problem, step_size: f64) -> Self {
        let mut settling = Self {
            // From then on, each window spans a whole cycle of a switching graph.
            not_before: problem.eventful_rounds().max(
                problem
                    .graph
                    .schedule()
                    .map_or(0, |schedule| schedule.cycle().saturating_mul(10)),
            ),
            ends: problem.limit_ends(),
            ..Self::default()
        };
        if !problem.has_limits() {
            let rounding = if problem.is_on_board() {
                ON_BOARD
            } else {
                ROUNDING
            };
            for watched in &mut settling.watched {
                watched.rounding = rounding;
            }
            return settling;
        }
        let step = crate::analysis::first_step(problem, step_size);
        let gain = problem
            .plant
            .g
            .entries()
            .fold(0.0, |largest, entry| entry.2.abs().max(largest));
        let floors = [
            (step, UNDER_LIMITS),
            (step * gain, UNDER_LIMITS),
            (step, UNDER_LIMITS),
            (0.0, OF_MULTIPLIERS),
        ];
        for (watched, (size, rounding)) in settling.watched.iter_mut().zip(floors) {
            (watched.noise, watched.rounding) = (rounding * size, rounding);
        }
        settling
    }

    /// Call it at round 0, and then at the latest in the round that it returns.
    pub fn look(&mut self, engine: &dyn Engine, agents: usize) -> u64 {
        let round = engine.steps();
        let multipliers = engine.multipliers(self.ends);
        self.copies.clear();
        for agent in (0..agents).step_by(agents.div_ceil(WATCHED_COPIES)) {
            self.copies
                .extend_from_slice(engine.copy(agent).unwrap_or(engine.input()));
        }
        let mut watched = self.watched.iter_mut().zip([
            engine.input(),
            engine.output(),
            &self.copies,
            &multipliers,
        ]);
        if round < self.window_end {
            watched
                .by_ref()
                .for_each(|(watched, values)| watched.look(values));
            return self.window_end.min(round + self.stride);
        }
        let movement = watched.fold(0.0, |largest, (watched, values)| {
            watched.look(values);
            watched.close_window(values).max(largest)
        });
        if round >= self.not_before.max(1) {
            self.history.push((round, movement));
        }
        let window = SHORTEST_WINDOW.max(round / 8);
        // An odd stride sees both phases of a loop that flips every round.
        (self.window_end, self.stride) = (round + window, (window / LOOKS) | 1);
        round + self.stride
    }

    /// The movement in the last two windows, as a share of the whole journey.
    pub fn movement(&self) -> f64 {
        self.movement_until(u64::MAX)
    }

    /// What [`movement`](Self::movement) was at `round`.
    pub fn movement_until(&self, round: u64) -> f64 {
        match self.history[..self.history.partition_point(|window| window.0 <= round)] {
            [.., (_, earlier), (_, later)] => earlier.max(later),
            _ => f64::INFINITY,
        }
    }
}
