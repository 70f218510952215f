//! The feedback gradient `gᵢ = ∇ᵤΦᵢ(vᵢ, y) + Gᵀ∇ᵧΦᵢ(vᵢ, y)`, with the push of the agent's output limits.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::drone::{FormationCost, Places, Vector, point_of};
use crate::math::matrix::Matrix;
use crate::model::constraint::OutputLimit;
use crate::model::cost::{Cost, Term};

/// How fast a limit's multiplier integrates its violation, and how hard the violation pushes directly, at κ = 1.
const MULTIPLIER_GAIN: f64 = 0.002;
const VIOLATION_GAIN: f64 = 0.2;

/// An agent's cost, over its variables and the outputs that it measures.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum PrivateCost {
    Terms(Vec<Term>),
    Formation(FormationCost),
    /// Code cannot be stored, so this never appears in a file.
    #[serde(skip)]
    Custom(Arc<dyn Cost>),
}

impl std::fmt::Debug for PrivateCost {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("PrivateCost")
    }
}

/// What the gradient reads besides the variables.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub output: &'a [f64],
    pub places: &'a Places,
    /// The agents that take no part now, ascending.
    pub absent: &'a [u32],
    /// Drones: the mean miss of those present.
    pub mean_miss: Vector,
}

impl Reading<'_> {
    #[inline]
    pub fn is_present(&self, agent: usize) -> bool {
        self.absent.binary_search(&(agent as u32)).is_err()
    }
}

/// Who a drone is in the formation.
pub struct Formation {
    pub own: usize,
    pub neighbors: Vec<usize>,
    /// Whether the variables are just its own block and its neighbors', with G = I.
    pub in_pieces: bool,
}

/// One side of an output limit: `sign · y[output] ≤ bound`.
struct Multiplier {
    output: usize,
    sign: f64,
    bound: f64,
    /// The length of the output's row of G.
    sensitivity: f64,
    value: f64,
}

pub struct Objective {
    cost: PrivateCost,
    formation: Formation,
    gain: Arc<Matrix>,
    multipliers: Vec<Multiplier>,
    limit_gain: f64,
    by_output: Vec<f64>,
    scratch: Vec<f64>,
}

impl Objective {
    /// `gain` maps the agent's variables to the outputs that it measures.
    pub fn new(
        cost: PrivateCost,
        formation: Formation,
        gain: Arc<Matrix>,
        limits: &[OutputLimit],
        limit_gain: f64,
    ) -> Self {
        let multipliers = limits.iter().flat_map(|limit| {
            let sensitivity = gain
                .row(limit.output)
                .iter()
                .map(|entry| entry.1 * entry.1)
                .sum::<f64>()
                .sqrt();
            limit.range.sides().map(move |(sign, bound)| Multiplier {
                output: limit.output,
                sign,
                bound,
                sensitivity,
                value: 0.0,
            })
        });
        let (outputs, rows) = match &cost {
            PrivateCost::Terms(terms) => {
                (gain.rows(), terms.iter().map(Term::rows).max().unwrap_or(0))
            }
            PrivateCost::Formation(_) if formation.in_pieces => (0, 0),
            _ => (gain.rows(), 0),
        };
        Self {
            multipliers: multipliers.collect(),
            by_output: vec![0.0; outputs],
            scratch: vec![0.0; 2 * rows],
            cost,
            formation,
            gain,
            limit_gain,
        }
    }

    /// Adds gᵢ to `gradient`, and moves the multipliers on by a round.
    #[inline(always)]
    pub fn add_gradient(
        &mut self,
        variables: &[f64],
        reading: &Reading<'_>,
        step_size: f64,
        gradient: &mut [f64],
    ) {
        let by_output = self.by_output.as_mut_slice();
        by_output.fill(0.0);
        match &self.cost {
            PrivateCost::Terms(terms) => {
                for term in terms {
                    term.add_gradient(
                        variables,
                        reading.output,
                        gradient,
                        by_output,
                        &mut self.scratch,
                    );
                }
            }
            PrivateCost::Custom(cost) => {
                cost.add_gradient(variables, reading.output, gradient, by_output)
            }
            PrivateCost::Formation(cost) if self.formation.in_pieces => {
                return self
                    .formation
                    .add_pieces(cost, variables, reading, gradient);
            }
            PrivateCost::Formation(cost) => self
                .formation
                .add_gradient(cost, variables, reading, gradient, by_output),
        }
        for limit in &mut self.multipliers {
            let violation =
                (limit.sign * reading.output[limit.output] - limit.bound) / limit.sensitivity;
            let pressure = self.limit_gain * violation / step_size;
            limit.value = (limit.value + MULTIPLIER_GAIN * self.limit_gain * pressure).max(0.0);
            by_output[limit.output] +=
                limit.sign / limit.sensitivity * (limit.value + VIOLATION_GAIN * pressure).max(0.0);
        }
        self.gain.add_transposed_product(by_output, gradient);
    }

    pub fn presses_an_output_limit(&self) -> bool {
        self.multipliers.iter().any(|limit| limit.value > 0.0)
    }
}

#[inline]
fn add_at(values: &mut [f64], drone: usize, change: Vector) {
    for (value, change) in values[3 * drone..3 * drone + 3].iter_mut().zip(&change) {
        *value += change;
    }
}

impl Formation {
    /// Hands each link's gradient by the neighbor to `to_neighbor`, and returns the private gradient by the own position.
    #[inline]
    fn private_gradient(
        &self,
        cost: &FormationCost,
        reading: &Reading<'_>,
        mut to_neighbor: impl FnMut(usize, usize, Vector),
    ) -> Vector {
        let miss = reading.places.miss(reading.output, self.own);
        let mut own = cost.anchor_gradient(miss);
        for (link, &neighbor) in self
            .neighbors
            .iter()
            .enumerate()
            .filter(|&(_, &neighbor)| reading.is_present(neighbor))
        {
            let pull =
                FormationCost::link_gradient(miss, reading.places.miss(reading.output, neighbor));
            own += pull;
            to_neighbor(link, neighbor, -pull);
        }
        own
    }

    fn add_gradient(
        &self,
        cost: &FormationCost,
        variables: &[f64],
        reading: &Reading<'_>,
        by_input: &mut [f64],
        by_output: &mut [f64],
    ) {
        if !reading.is_present(self.own) {
            return;
        }
        let present = reading.places.slots.len() - reading.absent.len();
        let share = FormationCost::centroid_gradient(reading.mean_miss) / present as f64;
        by_output.as_chunks_mut::<3>().0.fill(share.into());
        for &absent in reading.absent {
            add_at(by_output, absent as usize, -share);
        }
        let own = self.private_gradient(cost, reading, |_, neighbor, pull| {
            add_at(by_output, neighbor, pull)
        });
        add_at(by_output, self.own, own);
        add_at(
            by_input,
            self.own,
            cost.effort_gradient(point_of(variables, self.own)),
        );
    }

    /// Every drone knows the common term, so each differentiates all of it for its own block.
    fn add_pieces(
        &self,
        cost: &FormationCost,
        variables: &[f64],
        reading: &Reading<'_>,
        gradient: &mut [f64],
    ) {
        if reading.is_present(self.own) {
            let own = self.private_gradient(cost, reading, |link, _, pull| {
                add_at(gradient, link + 1, pull)
            });
            add_at(
                gradient,
                0,
                own + FormationCost::centroid_gradient(reading.mean_miss)
                    + cost.effort_gradient(point_of(variables, 0)),
            );
        }
    }
}
