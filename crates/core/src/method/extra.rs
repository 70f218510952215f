//! EXTRA (Shi, Ling, Wu and Yin, 2015), with W̃ = (I + W)/2. It is F-DGD with a correction cᵢ that adds up the disagreement:
//!
//! `vᵢ ← Σⱼ wᵢⱼ vⱼ − η gᵢ + cᵢ`, and from the old copies `cᵢ ← cᵢ + (Σⱼ wᵢⱼ vⱼ − vᵢ)/2`.

use crate::model::update::{Round, Update};

#[derive(Clone, Copy)]
pub struct Extra;

impl Update for Extra {
    fn name(&self) -> &'static str {
        "extra"
    }

    fn memories(&self) -> usize {
        1
    }

    fn update(
        &self,
        Round {
            copy,
            memory: correction,
            gradient,
            step_size,
            mixed,
        }: Round<'_>,
    ) {
        for at in 0..copy.len() {
            let disagreement = mixed[at] - copy[at];
            copy[at] = mixed[at] - step_size * gradient[at] + correction[at];
            correction[at] += disagreement / 2.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::vector::distance;
    use crate::method::mixing::Conserving;
    use crate::method::testing::{self, OPTIMUM, ROUNDS};

    #[test]
    fn is_exact_until_a_message_is_lost() {
        let miss = |inputs: Vec<f64>| distance(&inputs, &OPTIMUM);
        assert!(miss(testing::inputs_after(&Conserving(Extra), ROUNDS, || true)) < 1e-9);
        assert!(
            miss(testing::inputs_after(
                &Conserving(Extra),
                ROUNDS,
                testing::lossy()
            )) > 1e-3
        );
    }
}
