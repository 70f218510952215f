//! A convex cost that no scenario term can express.

use fdgd_swarm::Cost;

/// `ln cosh(y₀ − level)`, which forgives large errors, plus `ln(1 + eᵘ⁰)/10`, which charges mostly for pumping.
pub struct GentleLevel {
    pub level: f64,
}

impl Cost for GentleLevel {
    fn value(&self, input: &[f64], output: &[f64]) -> f64 {
        (output[0] - self.level).cosh().ln() + input[0].exp().ln_1p() / 10.0
    }

    fn add_gradient(
        &self,
        input: &[f64],
        output: &[f64],
        by_input: &mut [f64],
        by_output: &mut [f64],
    ) {
        by_output[0] += (output[0] - self.level).tanh();
        by_input[0] += 0.1 / (1.0 + (-input[0]).exp());
    }
}
