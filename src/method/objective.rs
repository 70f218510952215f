//! The feedback gradient `gᵢ = ∇ᵤΦᵢ(vᵢ, y) + Gᵀ∇ᵧΦᵢ(vᵢ, y)`, with the push of the agent's output limits.

use std::sync::Arc;

use super::Reading;
use crate::math::matrix::Matrix;
use crate::model::constraint::OutputLimit;
use crate::model::cost::{Cost, Term};

/// How fast a limit's multiplier integrates its violation, and how hard the violation pushes directly, at κ = 1.
const MULTIPLIER_GAIN: f64 = 0.002;
const VIOLATION_GAIN: f64 = 0.2;

/// An agent's cost, over its variables and the outputs that it measures.
pub trait PrivateCost: Send {
    /// Adds ∇ᵤΦ to `by_input` and ∇ᵧΦ to `by_output`.
    fn add_gradient(
        &mut self,
        variables: &[f64],
        reading: &Reading<'_>,
        by_input: &mut [f64],
        by_output: &mut [f64],
    );

    /// Whether it adds all of gᵢ to `by_input` itself. Its `by_output` is then empty.
    fn applies_gain(&self) -> bool {
        false
    }

    /// A sensor, by its place among the standings, that the last gradient needed and had to do without.
    fn missing_sensor(&self) -> Option<usize> {
        None
    }

    /// Its terms, if it is nothing but a sum of them.
    fn terms_mut(&mut self) -> Option<&mut Vec<Term>> {
        None
    }
}

pub struct Terms {
    terms: Vec<Term>,
    scratch: Vec<f64>,
}

impl Terms {
    pub fn new(terms: Vec<Term>) -> Self {
        let rows = terms.iter().map(Term::rows).max().unwrap_or(0);
        Self {
            terms,
            scratch: vec![0.0; 2 * rows],
        }
    }
}

impl PrivateCost for Terms {
    #[inline(always)]
    fn add_gradient(
        &mut self,
        variables: &[f64],
        reading: &Reading<'_>,
        by_input: &mut [f64],
        by_output: &mut [f64],
    ) {
        for term in &self.terms {
            term.add_gradient(
                variables,
                reading.output,
                by_input,
                by_output,
                &mut self.scratch,
            );
        }
    }

    fn terms_mut(&mut self) -> Option<&mut Vec<Term>> {
        Some(&mut self.terms)
    }
}

/// A cost that a user of the library wrote.
#[derive(Clone)]
pub struct CustomCost(pub Arc<dyn Cost>);

impl std::fmt::Debug for CustomCost {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("CustomCost")
    }
}

impl PrivateCost for CustomCost {
    fn add_gradient(
        &mut self,
        variables: &[f64],
        reading: &Reading<'_>,
        by_input: &mut [f64],
        by_output: &mut [f64],
    ) {
        self.0
            .add_gradient(variables, reading.output, by_input, by_output);
    }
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

/// `C` is a concrete cost where the call has to be inlined.
pub struct Objective<C: ?Sized = dyn PrivateCost> {
    pub cost: Box<C>,
    /// From the agent's variables to the outputs that it measures.
    pub gain: Arc<Matrix>,
    multipliers: Vec<Multiplier>,
    limit_gain: f64,
    by_output: Vec<f64>,
}

impl<C: PrivateCost + ?Sized> Objective<C> {
    pub fn new(cost: Box<C>, gain: Arc<Matrix>, limits: &[OutputLimit], limit_gain: f64) -> Self {
        let multipliers = limits.iter().flat_map(|limit| {
            let row = gain.row(limit.output);
            let sensitivity = row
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
        Self {
            multipliers: multipliers.collect(),
            by_output: vec![0.0; if cost.applies_gain() { 0 } else { gain.rows() }],
            cost,
            gain,
            limit_gain,
        }
    }

    /// The same gain and output limits, with another cost.
    pub fn with_cost<Other>(self, cost: Other) -> Objective<Other> {
        let Self {
            gain,
            multipliers,
            limit_gain,
            by_output,
            ..
        } = self;
        Objective {
            cost: Box::new(cost),
            gain,
            multipliers,
            limit_gain,
            by_output,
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
        if by_output.is_empty() {
            return self
                .cost
                .add_gradient(variables, reading, gradient, by_output);
        }
        by_output.fill(0.0);
        self.cost
            .add_gradient(variables, reading, gradient, by_output);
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

    pub fn has_output_limits(&self) -> bool {
        !self.multipliers.is_empty()
    }

    pub fn presses_an_output_limit(&self) -> bool {
        self.multipliers.iter().any(|limit| limit.value > 0.0)
    }
}
