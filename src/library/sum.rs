//! A scenario's terms together with a cost in code.

use std::sync::Arc;

use fdgd_core::model::cost::{Cost, Term};

pub struct Sum {
    /// Over all of u, and the outputs that the agent measures.
    pub terms: Vec<Term>,
    pub costs: Vec<Arc<dyn Cost>>,
}

impl Cost for Sum {
    fn value(&self, input: &[f64], output: &[f64]) -> f64 {
        let terms = self.terms.iter().map(|term| term.value(input, output));
        terms
            .chain(self.costs.iter().map(|cost| cost.value(input, output)))
            .sum()
    }

    fn add_gradient(
        &self,
        input: &[f64],
        output: &[f64],
        by_input: &mut [f64],
        by_output: &mut [f64],
    ) {
        self.terms.iter().for_each(|term| {
            term.add_gradient(
                input,
                output,
                by_input,
                by_output,
                &mut vec![0.0; 2 * term.rows()],
            )
        });
        self.costs
            .iter()
            .for_each(|cost| cost.add_gradient(input, output, by_input, by_output));
    }
}
