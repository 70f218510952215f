//! All agents' costs, taken apart by structure so that what they have in common is computed once.

use crate::method::{Objective, PrivateCost, Reading, Terms};
use crate::model::cost::{Loss, Term};

struct Split {
    /// The summed weight of its terms `weight/2·‖u‖²`, which only shrink its copy.
    decay: f64,
    /// The terms that read only y. `None` if they are those of the agent before, whose gradient then serves again.
    of_output: Option<Objective>,
    /// What is left of its cost, if anything.
    remainder: Option<Objective>,
}

/// The weight of a term that is `weight/2·‖u‖²`.
fn decay_of(term: &Term) -> Option<f64> {
    let Loss::Square { weight } = term.loss else {
        return None;
    };
    let is_decay = term.on_input.as_slice() == Some(0..term.on_input.columns())
        && term.on_output.work() == 0
        && term.reference.iter().all(|&reference| reference == 0.0);
    is_decay.then_some(weight)
}

pub struct Costs {
    splits: Vec<Split>,
    last_of_output: Option<Vec<Term>>,
    inputs: usize,
    output_gradient: Vec<f64>,
    gradient: Vec<f64>,
}

impl Costs {
    /// The gradients are padded with zeros to the length `padded`.
    pub fn new(inputs: usize, padded: usize) -> Self {
        Self {
            splits: Vec::new(),
            last_of_output: None,
            inputs,
            output_gradient: vec![0.0; padded],
            gradient: vec![0.0; padded],
        }
    }

    /// Adds the next agent's.
    pub fn push(&mut self, mut objective: Objective) {
        let (mut decay, mut of_output, gain) = (0.0, Vec::new(), objective.gain.clone());
        let mut has_remainder = true;
        if let PrivateCost::Terms(Terms { terms, .. }) = &mut objective.cost {
            decay = terms.iter().filter_map(decay_of).sum();
            terms.retain(|term| decay_of(term).is_none());
            of_output.extend(terms.extract_if(.., |term| term.on_input.work() == 0));
            has_remainder = !terms.is_empty();
        }
        let remainder = has_remainder.then_some(objective);
        let is_new = self.last_of_output.replace(of_output.clone()).as_ref() != Some(&of_output);
        let of_output =
            is_new.then(|| Objective::new(PrivateCost::Terms(Terms::new(of_output)), gain));
        self.splits.push(Split {
            decay,
            of_output,
            remainder,
        });
    }

    /// The agent's gradient, as a factor on its copy and the rest. Ask for every agent, in order.
    #[inline(always)]
    pub fn gradient(&mut self, agent: usize, copy: &[f64], reading: &Reading<'_>) -> (f64, &[f64]) {
        let (split, inputs) = (&mut self.splits[agent], self.inputs);
        if let Some(objective) = &mut split.of_output {
            self.output_gradient.fill(0.0);
            objective.add_gradient(
                &copy[..inputs],
                reading,
                &mut self.output_gradient[..inputs],
            );
        }
        let Some(remainder) = &mut split.remainder else {
            return (split.decay, &self.output_gradient);
        };
        self.gradient.copy_from_slice(&self.output_gradient);
        let (copy, gradient) = (&copy[..inputs], &mut self.gradient[..inputs]);
        remainder.add_gradient(copy, reading, gradient);
        (split.decay, &self.gradient)
    }
}
