//! What a method has to provide.

use std::ops::Range;

use super::{Layout, Reading, Subproblem};
use crate::model::graph::Graph;
use crate::problem::{Draft, LikeAgents};

/// The part of u that an agent keeps as its variables.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holding {
    /// A copy of all inputs.
    Everything,
    /// Its own block and its neighbors'.
    Neighborhood,
    /// There are no agents: one [`Controller`] holds u.
    Nothing,
}

/// Why a method cannot serve a problem.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Unsuited {
    #[error("`{method}` would not be exact here: {reason}; use `exact`")]
    Inexact {
        method: crate::model::MethodChoice,
        reason: String,
    },
}

/// A method: how it lays out its variables, runs, and comes to rest.
pub trait Algorithm: Sync {
    fn holding(&self) -> Holding;

    fn keeps_copies(&self) -> bool {
        self.holding() == Holding::Everything
    }

    /// Whether all agents come to hold the same values, also under constraints.
    fn agrees(&self) -> bool {
        !self.keeps_copies()
    }

    fn admit(&self, _problem: &Draft) -> Result<(), Unsuited> {
        Ok(())
    }

    /// Why it does badly on a problem that it admits.
    fn weakness(&self, _problem: &Draft) -> Option<&'static str> {
        None
    }

    /// One agent's update. `links` holds each neighbor's index and weight. `None` for a method without agents.
    fn rule(&self, layout: &Layout, links: &[(usize, f64)]) -> Option<Box<dyn Rule>>;

    /// Takes over all agents at once, where that gives the same numbers as their messages would.
    fn controller(
        &self,
        _problem: &Draft,
        _members: &dyn Fn() -> Vec<Subproblem>,
        _initial_input: &[f64],
    ) -> Option<Box<dyn Controller>> {
        None
    }

    /// Small loops that stand for the whole, if the method splits so, and whether they are stable exactly when the whole is.
    fn modes(&self, _like: &LikeAgents, _graph: &Graph) -> Option<(Vec<Mode>, bool)> {
        None
    }

    fn rest(&self, _problem: &Draft) -> Rest {
        Rest::AtOptimum
    }
}

/// Where a method comes to rest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rest {
    /// The copies agree, and the gradients sum to zero.
    AtOptimum,
    /// Where `Σⱼ wᵢⱼ (vᵢ − vⱼ) + η gᵢ = 0`, as the paper's theorems describe.
    Apart,
    /// Only a run can tell.
    Unknown,
}

/// A feedback from one output to one input, which is the sum of the states of its parts.
pub type Mode = Vec<ModePart>;

/// `state ← pole · state − η (by_input · u + by_output · y)`.
pub struct ModePart {
    pub pole: f64,
    pub by_input: f64,
    pub by_output: f64,
}

/// How an agent combines its gradient with what its neighbors send.
///
/// A link is a neighbor's position in the agent's list. It is up from its first message until it is dropped.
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

    /// Lets a round pass in which a switching graph lacks that link.
    fn rest_link(&mut self, link: usize) {
        self.drop_link(link);
    }

    /// Takes up the neighbors' view of the problem after a start with no state. `variables` holds the applied input.
    fn join(&mut self, variables: &mut [f64]);

    /// One round, before the constraints.
    fn step(&mut self, variables: &mut Vec<f64>, gradient: &[f64], step_size: f64);

    /// By how much its last step has divided the gradient, beside the step size.
    fn inertia(&self) -> f64 {
        1.0
    }

    /// Moves all that it remembers of u along with the agent's variables.
    fn translate(&mut self, _shift: &[f64]) {}

    /// The same for the message just received over `link` alone.
    fn translate_message(&mut self, _link: usize, _shift: &[f64]) {}

    /// Forgets what was integrated for `block`, which has been set from outside.
    fn forget(&mut self, _block: Range<usize>, _variables: &[f64]) {}

    /// Shows all numbers that it carries from one round to the next, always in the same order. The analysis reads and sets them.
    /// Without `with_messages`, it may leave out what the neighbors' next messages overwrite.
    fn visit_memory(&mut self, with_messages: bool, visit: &mut dyn FnMut(&mut [f64]));

    /// Appends the payload for `link`, and tells whether there is one.
    fn append_payload(&self, _link: usize, _variables: &[f64], _payloads: &mut Vec<f64>) -> bool {
        false
    }
}

/// All agents in one, with no messages between them.
pub trait Controller: Send {
    /// Runs a round, and tells whether it diverged. An agent that is not live has no cost, and keeps its input.
    fn step(&mut self, reading: &Reading<'_>, step_size: f64, is_live: &[bool]) -> bool;

    /// Lets a round pass in which all keep their input.
    fn pause(&mut self) {}

    /// Goes on from its present state with other costs, constraints or G.
    fn retune(&mut self, members: Vec<Subproblem>);

    /// What to add to all of u in the next round; empty for nothing.
    fn set_probe(&mut self, _probe: &[f64]) {}

    /// All of u.
    fn input(&self) -> &[f64];

    fn copy(&self, _agent: usize) -> Option<&[f64]> {
        None
    }

    fn limiter(&self, _agent: usize) -> Option<&super::Limiter> {
        None
    }

    fn keeper(&self) -> Option<&super::LimitKeeper> {
        None
    }
}
