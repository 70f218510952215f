//! A family of problems whose costs follow a goal that the mission can change.
//!
//! The generic layers pass goals around without looking inside; only the domain knows their type.

use std::any::Any;
use std::sync::Arc;

use super::Draft;
use super::cost::Term;
use super::graph::Graph;
use super::plant::LinearModel;

/// What the mission asks of a domain. It never changes, so the same pointer means the same goal.
pub type Goal = Arc<dyn Any + Send + Sync>;

/// What the analysis needs to know of a domain's costs. A point is `[u, y]`.
pub trait Domain: Any + std::fmt::Debug + Send + Sync {
    fn first_goal(&self) -> Goal;

    /// One agent's cost as plain terms, over all of u and all of y.
    fn terms(&self, graph: &Graph, goal: &Goal, agent: usize) -> Vec<Term>;

    /// Each agent's Φ while only those that are `live` take part, in time linear in their number.
    fn costs(&self, graph: &Graph, goal: &Goal, point: [&[f64]; 2], live: &[bool]) -> Vec<f64>;

    /// ∇ᵤ and ∇ᵧ of the sum of all costs, in linear time too.
    fn gradients(&self, graph: &Graph, goal: &Goal, point: [&[f64]; 2]) -> [Vec<f64>; 2];

    /// Whether the curvature is the same everywhere.
    fn is_quadratic(&self) -> bool;

    /// Whether every agent's own gradient vanishes at the optimum, so that the agents have nothing to trade off.
    fn is_unanimous(&self) -> bool;

    /// The first outputs, one per input, near the optimal ones, if the sum of the costs is known to be a strictly convex quadratic.
    fn ideal_output(&self, goal: &Goal) -> Option<Vec<f64>>;

    /// A smaller problem, with plain terms, whose loop has the same eigenvalues.
    fn miniature(&self, problem: &Draft) -> Option<Draft>;

    fn like_agents(&self, problem: &Draft) -> Option<LikeAgents>;

    /// Why some agent's gradient touches a block that is neither its own nor a neighbor's.
    fn reach_beyond_neighbors(&self, problem: &Draft) -> Option<String>;

    /// How many standings follow the agents' in an output: one for each measurement that can fail on its own.
    fn sensors(&self) -> usize;

    fn distance(&self, output: &[f64], agents: [usize; 2]) -> f64;

    /// The times at which the scenario changes a cost.
    fn cost_changes(&self) -> Vec<f64>;

    /// The same domain with the costs of that time for good.
    fn at(&self, time: f64) -> Arc<dyn Domain>;

    /// The time of the last change of goal that the scenario orders.
    fn last_order(&self) -> Option<f64>;

    fn without_orders(&self) -> Arc<dyn Domain>;

    /// The same domain less whatever moves or stops the loop regardless of the step size.
    fn for_tuning(&self) -> Arc<dyn Domain>;
}

/// Agents with equal, independent plants of one input and one output, whose costs sum to
/// `Σᵢ (on_input·uᵢ² + on_own·yᵢ² + on_link·Σⱼ (yᵢ − yⱼ)² + on_mean·mean(y)²) / 2` over the neighbors j.
pub struct LikeAgents {
    pub plant: LinearModel,
    pub on_input: f64,
    pub on_own: f64,
    pub on_link: f64,
    pub on_mean: f64,
}
