//! A whole scenario after validation. Only the planner and the simulator see it; agents get views.

use std::any::Any;
use std::sync::Arc;

use super::constraint::{self, Interval, OutputLimit};
use super::cost::{Cost, Term};
use super::faults::{Change, Event, LinkFaults, Network, Node, Timeouts};
use super::graph::Graph;
use super::plant::LinearModel;
use super::series::Series;
use super::{Blocks, Domain, Goal, Method, StepSize};
use crate::math::matrix::Matrix;
use crate::math::vector::{all_finite, is_positive};

#[derive(Clone)]
pub enum CostModel {
    /// The sum of these terms, over all of u and all of y. It may be empty.
    Terms(Vec<Term>),
    /// The cost that [`Draft::domain`] gives this agent.
    OfDomain,
    /// Set through the library.
    Custom(Arc<dyn Cost>),
}

impl std::fmt::Debug for CostModel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Terms(terms) => terms.fmt(formatter),
            Self::OfDomain => formatter.write_str("OfDomain"),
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
    /// The only outputs it receives, ascending; its cost and limits read no other.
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

/// The parts of a [`Problem`], free to be changed because nothing runs on them.
#[derive(Debug, Clone)]
pub struct Draft {
    /// The file or shipped scenario it came from, for messages.
    pub origin: String,
    /// Seconds per round.
    pub period: f64,
    pub plant: Arc<LinearModel>,
    /// The plant is known only by G, and `plant` is [`LinearModel::first_order`].
    pub external: bool,
    /// The G that the agents use, where it is not the plant's.
    pub believed_gain: Option<Arc<Matrix>>,
    /// Seconds by which the output is old when the plant publishes it.
    pub latency: f64,
    pub domain: Option<Arc<dyn Domain>>,
    pub graph: Graph,
    /// At least one, in the order of their blocks.
    pub agents: Vec<AgentModel>,
    pub blocks: Blocks,
    /// Where every copy of u starts.
    pub initial_estimate: Vec<f64>,
    pub method: Method,
    pub step_size: StepSize,
    /// κ, the speed of the output limits' multipliers. `None` leaves it to the planner.
    pub limit_gain: Option<f64>,
    pub network: Network,
    /// In order of time.
    pub events: Vec<Event>,
    /// Parts of q that follow a series, whatever the events say.
    pub drifts: Vec<Series>,
    pub timeouts: Timeouts,
    /// Settings for the node that stands in for the plant. Only that node knows their type.
    pub plant_settings: Option<Arc<dyn Any + Send + Sync>>,
}

impl Draft {
    /// A draft with every optional part at its default.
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
            domain: None,
            graph,
            agents,
            initial_estimate: vec![0.0; blocks.inputs()],
            blocks,
            method: Method::default(),
            step_size: StepSize::default(),
            limit_gain: None,
            network,
            events: Vec::new(),
            drifts: Vec::new(),
            timeouts: Timeouts::defaults(period, 1, &network),
            plant_settings: None,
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

    /// What the mission asks for at the start.
    pub fn first_goal(&self) -> Option<Goal> {
        self.domain.as_ref().map(|domain| domain.first_goal())
    }

    /// The time of the scenario's last event or order.
    pub fn last_change(&self) -> Option<f64> {
        let last_order = self.domain.as_ref().and_then(|domain| domain.last_order());
        self.events
            .last()
            .map(|event| event.at)
            .into_iter()
            .chain(last_order)
            .chain(self.cost_changes())
            .chain(self.drifts.iter().map(Series::end))
            .reduce(f64::max)
    }

    /// The times at which the scenario changes a cost, ascending.
    pub fn cost_changes(&self) -> Vec<f64> {
        self.domain
            .as_ref()
            .map_or_else(Vec::new, |domain| domain.cost_changes())
    }

    pub fn sensors(&self) -> usize {
        self.domain.as_ref().map_or(0, |domain| domain.sensors())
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
            && self.drifts.is_empty()
            && self.network.range.is_none()
            && self.network.links.is_perfect()
            && self.network.output.is_perfect()
            && self.network.noise == 0.0
            && self
                .agents
                .iter()
                .all(|agent| agent.every == 1 && agent.measures.is_none())
    }
}

/// Why a [`Draft`] is not a problem.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Inconsistent {
    #[error("the agents, the graph and the plant's matrices do not agree in size")]
    Sizes,
    #[error("a cost, a bound or a limit does not fit the inputs and outputs")]
    Agent,
    #[error(
        "the period, the step size, the limit gain and the timeouts must be positive and finite"
    )]
    NotPositive,
    #[error("a latency, a delay or a share of lost messages is out of range")]
    Network,
    #[error("an event is out of order, or names an agent or a disturbance that does not exist")]
    Event,
}

impl From<Inconsistent> for crate::Error {
    fn from(cause: Inconsistent) -> Self {
        Self::input(cause.to_string())
    }
}

/// A [`Draft`] whose numbers are finite and whose shapes agree. It can be read like one, but not assigned to.
#[derive(Debug, Clone)]
pub struct Problem(Draft);

impl std::ops::Deref for Problem {
    type Target = Draft;

    fn deref(&self) -> &Draft {
        &self.0
    }
}

impl Problem {
    pub fn new(draft: Draft) -> Result<Self, Inconsistent> {
        let conditions = [
            (draft.sizes_agree(), Inconsistent::Sizes),
            (draft.rates_are_positive(), Inconsistent::NotPositive),
            (draft.network_is_sound(), Inconsistent::Network),
            (draft.events_fit(), Inconsistent::Event),
        ];
        match conditions.into_iter().find(|(holds, _)| !holds) {
            Some((_, cause)) => Err(cause),
            None if !draft.agents_fit() => Err(Inconsistent::Agent),
            None => Ok(Self(draft)),
        }
    }

    /// Whether a method suits a problem is the method's to say, so any is valid here.
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self(Draft { method, ..self.0 })
    }

    /// The same problem with the costs of that time for good.
    #[must_use]
    pub fn with_costs_at(&self, time: f64) -> Self {
        Self(Draft {
            domain: self
                .domain
                .as_ref()
                .map(|domain| domain.with_costs_at(time)),
            ..self.0.clone()
        })
    }

    /// The problem under each set of costs that its run passes through.
    pub fn stages(&self) -> Vec<Self> {
        let times = self.cost_changes().into_iter().filter(|&time| time > 0.0);
        std::iter::once(0.0)
            .chain(times)
            .map(|time| self.with_costs_at(time))
            .collect()
    }

    /// Changes the problem, and validates it again.
    pub fn edit(mut self, change: impl FnOnce(&mut Draft)) -> Result<Self, Inconsistent> {
        change(&mut self.0);
        Self::new(self.0)
    }
}

impl Draft {
    fn sizes_agree(&self) -> bool {
        let (agents, inputs, gain) = (self.agents.len(), self.blocks.inputs(), self.agents_gain());
        agents > 0
            && [self.blocks.agents(), self.graph.agents()] == [agents; 2]
            && self.plant.shapes_agree()
            && [
                self.plant.inputs(),
                gain.columns(),
                self.initial_estimate.len(),
            ] == [inputs; 3]
            && gain.rows() == self.plant.outputs()
            && all_finite(&self.initial_estimate)
    }

    fn agents_fit(&self) -> bool {
        let (inputs, outputs) = (self.plant.inputs(), self.plant.outputs());
        self.agents.iter().enumerate().all(|(index, agent)| {
            let cost_fits = match &agent.cost {
                CostModel::Terms(terms) => terms.iter().all(|term| term.fits(inputs, outputs)),
                CostModel::OfDomain => self.domain.is_some(),
                CostModel::Custom(_) => true,
            };
            let limited = agent.output_limits.iter().map(|limit| &limit.output);
            let mut read = limited.chain(agent.measures.iter().flatten());
            cost_fits
                && agent.every > 0
                && [0, self.blocks.of(index).len()].contains(&agent.bounds.len())
                && read.all(|&output| output < outputs)
        })
    }

    fn rates_are_positive(&self) -> bool {
        let step_size = match self.step_size {
            StepSize::Fixed(size) => Some(size),
            StepSize::Auto => None,
        };
        let Timeouts {
            neighbor,
            output,
            input,
        } = self.timeouts;
        let rates = [self.period, neighbor, output, input].into_iter();
        rates
            .chain(step_size)
            .chain(self.limit_gain)
            .all(is_positive)
    }

    fn network_is_sound(&self) -> bool {
        let is_sound = |link: LinkFaults| {
            (0.0..=1.0).contains(&link.loss) && (0.0..=link.delay[1]).contains(&link.delay[0])
        };
        (0.0..f64::INFINITY).contains(&self.latency)
            && is_sound(self.network.links)
            && is_sound(self.network.output)
    }

    fn events_fit(&self) -> bool {
        let agents = self.agents.len();
        let fits = |event: &Event| match &event.change {
            Change::Restart(node) | Change::Stop(node) | Change::Start(node) => {
                !matches!(node, Node::Agent(agent) if *agent >= agents)
            }
            Change::LinkDown(a, b) | Change::LinkUp(a, b) => *a.max(b) < agents,
            Change::Disturbance(values) => values.len() == self.plant.disturbance.len(),
            Change::Sensor { index, .. } => *index < self.sensors(),
            Change::OutputDown | Change::OutputUp => true,
        };
        self.drifts
            .iter()
            .all(|series| series.fits(self.plant.disturbance.len()))
            && self.events.iter().all(fits)
            && self.events.is_sorted_by(|a, b| a.at <= b.at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_that_breaks_a_problem_is_refused() {
        let draft = crate::model::paper::draw("paper".into(), 0.02, 3, 2, 0).unwrap();
        let problem = Problem::new(draft).unwrap();
        let refusal = |change: fn(&mut Draft)| problem.clone().edit(change).err();
        assert_eq!(refusal(|draft| draft.period = 0.1), None);
        assert_eq!(
            refusal(|draft| _ = draft.agents.pop()),
            Some(Inconsistent::Sizes)
        );
        assert_eq!(
            refusal(|draft| draft.step_size = StepSize::Fixed(f64::NAN)),
            Some(Inconsistent::NotPositive)
        );
        assert_eq!(
            refusal(|draft| draft.network.links.loss = 30.0),
            Some(Inconsistent::Network)
        );
        assert_eq!(
            refusal(|draft| draft.agents[1].measures = Some(vec![2])),
            Some(Inconsistent::Agent)
        );
        let stop = |draft: &mut Draft| {
            let change = Change::Stop(Node::Agent(3));
            draft.events.push(Event { at: 1.0, change });
        };
        assert_eq!(refusal(stop), Some(Inconsistent::Event));
    }
}
