//! A link that carries few bits per number.
//!
//! It sends the change from what the receiver last got, in equal steps of a scale that comes with the message. The steps
//! shrink as the method settles, so no error is left at rest.

use fdgd_core::math::vector::largest_magnitude;
use fdgd_core::protocol::State;

pub struct Rounding {
    /// Between the lowest and the highest value that can be sent.
    steps: f64,
    receiver: usize,
    /// The estimate and the payload, as the receiver last got them.
    known: [Vec<f64>; 2],
    state: State,
}

impl Rounding {
    pub fn new(bits: u32, receiver: usize) -> Self {
        Self {
            steps: 2f64.powi(bits as i32) - 1.0,
            receiver,
            known: Default::default(),
            state: State::default(),
        }
    }

    /// What the receiver makes of a message that reaches it.
    pub fn apply(&mut self, state: &State) -> &State {
        self.state.copy_from(state);
        for (numbers, known) in self
            .state
            .numbers_for(self.receiver)
            .into_iter()
            .zip(&mut self.known)
        {
            known.resize(numbers.len(), 0.0);
            numbers
                .iter_mut()
                .zip(&*known)
                .for_each(|(number, known)| *number -= known);
            // A sign alone errs least with the mean size.
            let scale = match self.steps {
                1.0 => {
                    numbers.iter().map(|change| change.abs()).sum::<f64>() / numbers.len() as f64
                }
                _ => largest_magnitude(numbers),
            };
            for (number, known) in numbers.iter_mut().zip(known) {
                if scale > 0.0 {
                    let level = ((*number / scale + 1.0) / 2.0 * self.steps)
                        .round()
                        .clamp(0.0, self.steps);
                    *known += scale * (2.0 * level / self.steps - 1.0);
                }
                *number = *known;
            }
        }
        &self.state
    }
}
