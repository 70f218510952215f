//! One agent's update. Each method is a [`Rule`]; they share the gradient and the constraints.

mod exact;
pub mod fdgd;
mod limiter;
pub mod local;
mod objective;
mod safety;

use std::ops::Range;

pub use exact::{Exact, PENALTY};
pub use fdgd::Fdgd;
pub use limiter::{ActiveLimits, Limiter};
pub use local::Local;
pub use objective::{Formation, Objective, PrivateCost, Reading};
pub use safety::{RETREAT_FACTOR, SafetyFilter, SafetyView, Surroundings};

/// How an agent combines its gradient with what its neighbors send.
///
/// A link is a neighbor's position in the agent's list. It is up from its first message until it is dropped.
/// `variables` is the agent's copy of u, or the part of it that the method needs.
pub trait Rule: Send {
    /// The lengths of the estimate and of the payload that come over `link`.
    fn expected_lengths(&self, link: usize) -> (usize, usize);

    /// Takes a neighbor's newest message.
    fn receive(
        &mut self,
        link: usize,
        estimate: &[f64],
        payload: Option<&[f64]>,
        variables: &mut [f64],
    );

    /// Goes on without a neighbor.
    fn drop_link(&mut self, link: usize);

    /// Takes up the neighbors' view of the problem after a start with no state. `variables` holds the applied input.
    fn join(&mut self, variables: &mut [f64]);

    /// One round, before the constraints.
    fn step(&mut self, variables: &mut Vec<f64>, gradient: &[f64], step_size: f64);

    /// Forgets what was integrated for `block`, which has been set from outside.
    fn forget(&mut self, _block: Range<usize>, _variables: &[f64]) {}

    /// Appends the payload for `link`, and tells whether there is one.
    fn append_payload(&self, _link: usize, _variables: &[f64], _payloads: &mut Vec<f64>) -> bool {
        false
    }
}
