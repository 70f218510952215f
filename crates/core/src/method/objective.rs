//! The feedback gradient `gᵢ = ∇ᵤΦᵢ(vᵢ, y) + Gᵀ∇ᵧΦᵢ(vᵢ, y)`, with the push of the agent's limits.

use std::sync::Arc;

use super::{Multipliers, Reading};
use crate::math::matrix::Matrix;
use crate::model::cost::{Cost, Term};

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

    /// Takes the values that its series have at `time`, in seconds.
    fn follow_series(&mut self, _time: f64) {}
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

    fn follow_series(&mut self, time: f64) {
        self.terms
            .iter_mut()
            .for_each(|term| term.follow_series(time));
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

/// `C` is a concrete cost where the call has to be inlined.
pub struct Objective<C: ?Sized = dyn PrivateCost> {
    pub cost: Box<C>,
    /// From the agent's variables to the outputs that it measures.
    pub gain: Arc<Matrix>,
    pub multipliers: Multipliers,
    /// Seconds per round, if the cost or a limit follows a series.
    pub period: Option<f64>,
    /// Per variable, the factor on its gradient. Empty for none.
    pub scaling: Vec<f64>,
    unscaled: Vec<f64>,
    by_output: Vec<f64>,
}

impl<C: PrivateCost + ?Sized> Objective<C> {
    pub fn new(cost: Box<C>, gain: Arc<Matrix>, multipliers: Multipliers) -> Self {
        let by_output = vec![0.0; if cost.applies_gain() { 0 } else { gain.rows() }];
        Self {
            cost,
            gain,
            multipliers,
            period: None,
            scaling: Vec::new(),
            unscaled: Vec::new(),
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
        let time = self
            .period
            .map_or(0.0, |period| reading.round as f64 * period);
        if self.period.is_some() {
            self.cost.follow_series(time);
        }
        let is_scaled = !self.scaling.is_empty();
        if is_scaled {
            self.unscaled.clear();
            self.unscaled.resize(gradient.len(), 0.0);
        }
        let (by_input, by_output) = (
            if is_scaled {
                &mut self.unscaled[..]
            } else {
                &mut *gradient
            },
            self.by_output.as_mut_slice(),
        );
        if by_output.is_empty() {
            self.cost
                .add_gradient(variables, reading, by_input, by_output);
        } else {
            by_output.fill(0.0);
            self.cost
                .add_gradient(variables, reading, by_input, by_output);
            self.gain.add_transposed_product(by_output, by_input);
        }
        self.multipliers
            .add_push(reading, time, step_size, by_input);
        for ((slope, unscaled), factor) in
            gradient.iter_mut().zip(&self.unscaled).zip(&self.scaling)
        {
            *slope += factor * unscaled;
        }
    }
}
