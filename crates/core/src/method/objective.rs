//! The feedback gradient `gᵢ = ∇ᵤΦᵢ(vᵢ, y) + Gᵀ∇ᵧΦᵢ(vᵢ, y)`.

use std::sync::Arc;

use super::Reading;
use crate::drone::DroneCost;
use crate::math::matrix::Matrix;
use crate::model::cost::{Cost, Term};

/// An agent's cost, over its variables and the outputs that it measures.
pub enum PrivateCost {
    Terms(Terms),
    Drone(Box<DroneCost>),
    Custom(CustomCost),
}

impl PrivateCost {
    /// Adds ∇ᵤΦ to `by_input` and ∇ᵧΦ to `by_output`.
    #[inline(always)]
    fn add_gradient(
        &mut self,
        variables: &[f64],
        reading: &Reading<'_>,
        by_input: &mut [f64],
        by_output: &mut [f64],
    ) {
        match self {
            Self::Terms(Terms { terms, scratch }) => {
                for term in terms {
                    term.add_gradient(variables, reading.output, by_input, by_output, scratch);
                }
            }
            Self::Drone(cost) => {
                if let Some(seen) = &reading.flight {
                    cost.add_gradient(variables, seen, by_input, by_output);
                }
            }
            Self::Custom(cost) => {
                cost.0
                    .add_gradient(variables, reading.output, by_input, by_output)
            }
        }
    }

    /// Whether G has any part in its gradient.
    pub fn reads_output(&self) -> bool {
        !matches!(self, Self::Terms(cost) if cost.terms.iter().all(|term| term.on_output.work() == 0))
    }

    /// A point, by its place in the output, that the last gradient needed and had to do without.
    #[inline]
    pub fn missing_point(&self) -> Option<usize> {
        match self {
            Self::Drone(cost) => cost.missing_point,
            _ => None,
        }
    }
}

pub struct Terms {
    pub(super) terms: Vec<Term>,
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

/// A cost that a user of the library wrote.
#[derive(Clone)]
pub struct CustomCost(pub Arc<dyn Cost>);

impl std::fmt::Debug for CustomCost {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("CustomCost")
    }
}

pub struct Objective {
    pub cost: PrivateCost,
    /// From the agent's variables to the outputs that it measures.
    pub gain: Arc<Matrix>,

    /// Seconds per round, if the cost follows a series.
    pub period: Option<f64>,
    /// Per variable, the factor on its gradient. Empty for none.
    pub scaling: Vec<f64>,
    unscaled: Vec<f64>,
    by_output: Vec<f64>,
}

impl Objective {
    pub fn new(cost: PrivateCost, gain: Arc<Matrix>) -> Self {
        let applies_gain = matches!(&cost, PrivateCost::Drone(cost) if cost.in_pieces);
        let needs_gain = cost.reads_output() && !applies_gain;
        let by_output = vec![0.0; if needs_gain { gain.rows() } else { 0 }];
        Self {
            cost,
            gain,
            period: None,
            scaling: Vec::new(),
            unscaled: Vec::new(),
            by_output,
        }
    }

    /// Adds gᵢ to `gradient`.
    #[inline(always)]
    pub fn add_gradient(&mut self, variables: &[f64], reading: &Reading<'_>, gradient: &mut [f64]) {
        if let (Some(period), PrivateCost::Terms(cost)) = (self.period, &mut self.cost) {
            cost.terms
                .iter_mut()
                .for_each(|term| term.follow_series(reading.round as f64 * period));
        }
        let is_scaled = !self.scaling.is_empty();
        if is_scaled {
            self.unscaled.clear();
            self.unscaled.resize(gradient.len(), 0.0);
        }
        let by_input = if is_scaled {
            &mut self.unscaled[..]
        } else {
            &mut *gradient
        };
        let by_output = self.by_output.as_mut_slice();
        if by_output.is_empty() {
            self.cost
                .add_gradient(variables, reading, by_input, by_output);
        } else {
            by_output.fill(0.0);
            self.cost
                .add_gradient(variables, reading, by_input, by_output);
            self.gain.add_transposed_product(by_output, by_input);
        }

        for ((slope, unscaled), factor) in
            gradient.iter_mut().zip(&self.unscaled).zip(&self.scaling)
        {
            *slope += factor * unscaled;
        }
    }
}
