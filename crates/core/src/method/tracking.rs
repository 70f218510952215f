//! Gradient tracking (Nedić, Olshevsky and Shi, 2017). Each agent follows its estimate sᵢ of the mean gradient:
//!
//! `sᵢ ← Σⱼ wᵢⱼ sⱼ + gᵢ − gᵢ(last round)`, then `vᵢ ← Σⱼ wᵢⱼ vⱼ − η sᵢ`.

use crate::model::update::{Round, Update};

#[derive(Clone, Copy)]
pub struct Tracking;

impl Update for Tracking {
    fn name(&self) -> &'static str {
        "tracking"
    }

    /// s, and the last gradient.
    fn memories(&self) -> usize {
        2
    }

    fn shared_memories(&self) -> usize {
        1
    }

    fn update(
        &self,
        Round {
            copy,
            memory,
            gradient,
            step_size,
            mixed,
        }: Round<'_>,
    ) {
        let (size, (tracker, last)) = (copy.len(), memory.split_at_mut(copy.len()));
        for at in 0..size {
            tracker[at] = mixed[size + at] + gradient[at] - last[at];
            copy[at] = mixed[at] - step_size * tracker[at];
        }
        last.copy_from_slice(gradient);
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
        assert!(
            miss(testing::inputs_after(&Conserving(Tracking), ROUNDS, || {
                true
            })) < 1e-9
        );
        assert!(
            miss(testing::inputs_after(
                &Conserving(Tracking),
                ROUNDS,
                testing::lossy()
            )) > 1e-3
        );
    }
}
