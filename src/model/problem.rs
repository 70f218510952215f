//! A whole scenario after validation. Only the planner and the simulator see it; agents get views.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::constraint::{self, Interval, OutputLimit};
use super::cost::{Cost, Term};
use super::faults::{Event, Network, Timeouts};
use super::graph::Graph;
use super::plant::LinearModel;
use crate::drone::{Fleet, Places, Safety};
use crate::math::matrix::Matrix;
use crate::vehicle::settings::BridgeSettings;

/// How the agents optimise.
#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// F-DGD as in the paper. It stops at a distance from the optimum that is proportional to the step size.
    #[default]
    Fdgd,
    /// A relaxed ADMM that reaches the constrained optimum, also when messages are lost.
    Exact,
    /// Gradient descent computed in pieces. Messages do not grow with the swarm.
    Local,
    /// One controller that knows every cost: the baseline. Simulator only.
    Centralized,
}

impl Method {
    pub(crate) const ALL: [Self; 4] = [Self::Fdgd, Self::Exact, Self::Local, Self::Centralized];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Fdgd => "fdgd",
            Self::Exact => "exact",
            Self::Local => "local",
            Self::Centralized => "centralized",
        }
    }

    /// Whether each agent keeps a copy of all inputs.
    pub(crate) fn keeps_copies(self) -> bool {
        matches!(self, Self::Fdgd | Self::Exact)
    }
}

impl std::fmt::Display for Method {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(self.name())
    }
}

impl std::str::FromStr for Method {
    type Err = crate::Error;

    fn from_str(text: &str) -> crate::Result<Self> {
        Self::ALL
            .into_iter()
            .find(|method| method.name().eq_ignore_ascii_case(text.trim()))
            .ok_or_else(|| {
                crate::Error::input(format!(
                    "`{text}` is not a method; choose {}",
                    Self::ALL.map(Self::name).join(", ")
                ))
            })
    }
}

/// The step size η.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum StepSize {
    /// Chosen from the loop's stability limit, and confirmed by a run.
    #[default]
    Auto,
    /// A positive, finite number.
    Fixed(f64),
}

impl std::str::FromStr for StepSize {
    type Err = crate::Error;

    fn from_str(text: &str) -> crate::Result<Self> {
        match text.trim().parse::<f64>() {
            Ok(size) if size > 0.0 && size.is_finite() => Ok(Self::Fixed(size)),
            _ if text.trim().eq_ignore_ascii_case("auto") => Ok(Self::Auto),
            _ => Err(crate::Error::input(format!(
                "`{text}` is not a step size; give a positive number or `auto`"
            ))),
        }
    }
}

/// Where each agent's block lies in u. Clones share their memory.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Vec<u32>", into = "Vec<u32>")]
pub struct Blocks(Arc<[usize]>);

impl Blocks {
    pub fn new(sizes: impl IntoIterator<Item = usize>) -> Self {
        let ends = sizes.into_iter().scan(0, |end, size| {
            *end += size;
            Some(*end)
        });
        Self(std::iter::once(0).chain(ends).collect())
    }

    pub fn agents(&self) -> usize {
        self.0.len() - 1
    }

    pub fn inputs(&self) -> usize {
        self.0[self.agents()]
    }

    #[inline]
    pub fn of(&self, agent: usize) -> Range<usize> {
        self.0[agent]..self.0[agent + 1]
    }

    pub fn owner_of(&self, input: usize) -> usize {
        self.0.partition_point(|&start| start <= input) - 1
    }
}

impl From<Vec<u32>> for Blocks {
    fn from(sizes: Vec<u32>) -> Self {
        Self::new(sizes.into_iter().map(|size| size as usize))
    }
}

impl From<Blocks> for Vec<u32> {
    fn from(blocks: Blocks) -> Self {
        (0..blocks.agents())
            .map(|agent| blocks.of(agent).len() as u32)
            .collect()
    }
}

#[derive(Clone)]
pub enum CostModel {
    /// The sum of these terms, over all of u and all of y. It may be empty.
    Terms(Vec<Term>),
    /// The drone's share of the formation cost of [`Problem::fleet`].
    Formation,
    /// Set through the library.
    Custom(Arc<dyn Cost>),
}

impl std::fmt::Debug for CostModel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Terms(terms) => terms.fmt(formatter),
            Self::Formation => formatter.write_str("Formation"),
            Self::Custom(_) => formatter.write_str("Custom"),
        }
    }
}

#[derive(Debug, Clone)]
pub struct AgentModel {
    /// Unique, and valid as a ROS node name.
    pub name: String,
    pub cost: CostModel,
    /// Empty, or one interval per own input.
    pub bounds: Vec<Interval>,
    /// Indices refer to all of y. The agents' G has a non-zero row for each.
    pub output_limits: Vec<OutputLimit>,
    /// The only outputs it receives, ascending; its cost and limits read no other. Never set for drones.
    pub measures: Option<Vec<usize>>,
    /// It runs one round every so many periods; at least 1.
    pub every: u32,
}

impl AgentModel {
    /// An agent with no constraints that measures everything, every period.
    pub fn new(name: String, cost: CostModel) -> Self {
        Self {
            name,
            cost,
            bounds: Vec::new(),
            output_limits: Vec::new(),
            measures: None,
            every: 1,
        }
    }
}

/// All numbers are finite and all shapes agree.
#[derive(Debug, Clone)]
pub struct Problem {
    /// The file or shipped scenario it came from, for messages.
    pub origin: String,
    /// Seconds per round.
    pub period: f64,
    pub plant: Arc<LinearModel>,
    /// The plant is known only by G, and `plant` is [`LinearModel::first_order`].
    pub external: bool,
    /// The G that the agents use, where it is not the plant's.
    pub believed_gain: Option<Arc<Matrix>>,
    /// Seconds by which the output is old when the plant publishes it. For drones, the vehicle's latency.
    pub latency: f64,
    pub fleet: Option<Fleet>,
    pub graph: Graph,
    /// At least one, in the order of their blocks.
    pub agents: Vec<AgentModel>,
    pub blocks: Blocks,
    /// Where every copy of u starts: zero by default, the homes for drones.
    pub initial_estimate: Vec<f64>,
    pub method: Method,
    pub step_size: StepSize,
    /// κ, the speed of the output limits' multipliers. `None` leaves it to the planner.
    pub limit_gain: Option<f64>,
    pub network: Network,
    /// In order of time.
    pub events: Vec<Event>,
    pub timeouts: Timeouts,
    pub bridge: Option<BridgeSettings>,
}

impl Problem {
    /// The problem with every optional part at its default.
    pub fn new(
        origin: String,
        period: f64,
        plant: LinearModel,
        graph: Graph,
        agents: Vec<AgentModel>,
        blocks: Blocks,
    ) -> Self {
        let network = Network::default();
        Self {
            origin,
            period,
            plant: Arc::new(plant),
            external: false,
            believed_gain: None,
            latency: 0.0,
            fleet: None,
            graph,
            agents,
            initial_estimate: vec![0.0; blocks.inputs()],
            blocks,
            method: Method::default(),
            step_size: StepSize::default(),
            limit_gain: None,
            network,
            events: Vec::new(),
            timeouts: Timeouts::defaults(period, 1, &network),
            bridge: None,
        }
    }

    /// The G that the agents use.
    pub fn agents_gain(&self) -> &Matrix {
        self.believed_gain.as_deref().unwrap_or(&self.plant.g)
    }

    /// The initial estimate, moved inside the bounds.
    pub fn initial_input(&self) -> Vec<f64> {
        let mut input = self.initial_estimate.clone();
        for (index, agent) in self.agents.iter().enumerate() {
            constraint::project(&agent.bounds, &mut input[self.blocks.of(index)]);
        }
        input
    }

    pub fn names(&self) -> Vec<String> {
        self.agents.iter().map(|agent| agent.name.clone()).collect()
    }

    pub fn has_output_limits(&self) -> bool {
        self.agents
            .iter()
            .any(|agent| !agent.output_limits.is_empty())
    }

    /// The drones' first places; empty without drones.
    pub fn places(&self) -> Places {
        self.fleet
            .as_ref()
            .map(|fleet| fleet.places.clone())
            .unwrap_or_default()
    }

    pub fn safety(&self) -> Option<Safety> {
        self.fleet.as_ref()?.safety
    }

    pub fn has_custom_cost(&self) -> bool {
        self.agents
            .iter()
            .any(|agent| matches!(agent.cost, CostModel::Custom(_)))
    }

    pub fn has_constraints(&self) -> bool {
        self.has_output_limits() || self.agents.iter().any(|agent| !agent.bounds.is_empty())
    }

    /// Whether every agent runs in every round, on all of the output, and nothing is lost, late or changed.
    pub fn is_faultless(&self) -> bool {
        self.events.is_empty()
            && self.network.links.is_perfect()
            && self.network.output.is_perfect()
            && self.network.noise == 0.0
            && self
                .agents
                .iter()
                .all(|agent| agent.every == 1 && agent.measures.is_none())
    }
}
