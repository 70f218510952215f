//! A whole scenario after validation. Only the planner and the simulator see it; agents get views.

mod fleet;
mod fleet_plant;
mod gain;
mod labels;
pub mod paper;

use std::sync::Arc;

pub use self::fleet::{Fleet, LikeAgents};
pub use self::fleet_plant::FleetError;
pub use self::labels::Labels;
use crate::math::matrix::Matrix;
use crate::math::vector::{all_finite, is_positive, largest_magnitude};
use crate::model::ball::{Ball, project_within};
use crate::model::constraint::{Interval, Limit, MovingEnds};
use crate::model::cost::{Cost, Loss, Term};
use crate::model::faults::{Change, Event, LinkFaults, Network, Node, Timeouts, rounds_in};
use crate::model::graph::Graph;
use crate::model::plant::LinearModel;
use crate::model::series::{Series, write_all_at};
use crate::model::{Blocks, Method, MethodChoice, StepSize};
use crate::vehicle::settings::BridgeSettings;

#[derive(Clone)]
pub enum CostModel {
    /// The sum of these terms, over all of u and all of y. It may be empty.
    Terms(Vec<Term>),
    /// The cost that [`Draft::fleet`] gives this agent.
    Drone,
    /// Set through the library.
    Custom(Arc<dyn Cost>),
}

impl std::fmt::Debug for CostModel {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Terms(terms) => terms.fmt(formatter),
            Self::Drone => formatter.write_str("Drone"),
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
    pub moving_bounds: MovingEnds,
    /// The largest length of its own block. With one, `bounds` is not empty.
    pub radius: Option<f64>,
    /// Indices refer to all of u and y. Some input moves each, by the agents' G.
    pub limits: Vec<Limit>,
    /// The only outputs it receives, ascending; its cost and limits read no other.
    pub measures: Option<Vec<usize>>,
    /// It runs one round every so many periods; at least 1.
    pub every: u32,
}

impl AgentModel {
    /// None unless its cost is written as terms.
    pub fn terms(&self) -> &[Term] {
        if let CostModel::Terms(terms) = &self.cost {
            terms
        } else {
            &[]
        }
    }

    fn series(&self) -> impl Iterator<Item = &Series> {
        let of_limits = self.limits.iter().flat_map(|limit| limit.moving.series());
        self.terms()
            .iter()
            .flat_map(|term| &term.series)
            .chain(self.moving_bounds.series())
            .chain(of_limits)
    }

    /// Replaces each series by its value at `time`.
    fn freeze_at(&mut self, time: f64) {
        if let CostModel::Terms(terms) = &mut self.cost {
            for term in terms {
                term.follow_series(time);
                term.series = None;
            }
        }
        std::mem::take(&mut self.moving_bounds).write_at(time, &mut self.bounds);
        for limit in &mut self.limits {
            (limit.range, limit.moving) = (limit.range_at(time), MovingEnds::default());
        }
    }

    /// An agent with no constraints that measures everything, every period.
    pub fn new(name: String, cost: CostModel) -> Self {
        Self {
            name,
            cost,
            bounds: Vec::new(),
            moving_bounds: MovingEnds::default(),
            radius: None,
            limits: Vec::new(),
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
    /// The paper's experiment shows F-DGD's offset, so `auto` leaves that as it comes.
    pub is_paper: bool,
    /// Whether the agents estimate G as they go.
    pub learns_gain: bool,
    /// Per input, how far they then move it to see what it does. Empty leaves that to the planner.
    pub probes: Vec<f64>,
    /// Seconds by which the output is old when the plant publishes it.
    pub latency: f64,
    /// `None` unless the agents are drones.
    pub fleet: Option<Arc<Fleet>>,
    pub graph: Graph,
    /// At least one, in the order of their blocks.
    pub agents: Vec<AgentModel>,
    pub blocks: Blocks,
    /// Where every copy of u starts.
    pub initial_estimate: Vec<f64>,
    pub method: MethodChoice,
    pub step_size: StepSize,

    /// Per input, the factor on its gradient. Empty for none.
    pub scaling: Vec<f64>,
    pub network: Network,
    /// In order of time.
    pub events: Vec<Event>,
    /// Parts of q that follow a series, whatever the events say.
    pub drifts: Vec<Series>,
    pub timeouts: Timeouts,
    /// For the user: what loading had to guess or to repair.
    pub notes: Vec<String>,
    pub labels: Labels,
    /// The scenario's `bridge` block.
    pub bridge: Option<BridgeSettings>,
    /// `None` if the scenario does not name it.
    pub reach: Option<crate::protocol::Reach>,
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
            is_paper: false,
            learns_gain: false,
            probes: Vec::new(),
            labels: Labels::default(),
            latency: 0.0,
            fleet: None,
            graph,
            agents,
            initial_estimate: vec![0.0; blocks.inputs()],
            blocks,
            method: Method::ORIGINAL.into(),
            step_size: StepSize::default(),

            scaling: Vec::new(),
            notes: Vec::new(),
            network,
            events: Vec::new(),
            drifts: Vec::new(),
            timeouts: Timeouts::defaults(period, 1, &network),
            bridge: None,
            reach: None,
        }
    }

    /// The G that the agents use.
    pub fn agents_gain(&self) -> &Matrix {
        self.believed_gain.as_deref().unwrap_or(&self.plant.g)
    }

    /// Under limits, the share of a change in the disturbance that the agents believe in one round.
    /// With 0.7, the true gain may be 2.8 times what they take it for.
    pub fn observer_gain(&self) -> f64 {
        match (
            self.network.noise > 0.0,
            self.believed_gain.is_some() || self.learns_gain || !self.gain_changes().is_empty(),
        ) {
            (true, _) => 0.1,
            (_, true) => 0.4,
            _ => 0.7,
        }
    }

    /// The initial estimate, moved inside the bounds.
    pub fn initial_input(&self) -> Vec<f64> {
        let mut input = self.initial_estimate.clone();
        for (index, agent) in self.agents.iter().enumerate() {
            let ball = agent.radius.map(|radius| Ball {
                radius,
                scaling: Vec::new(),
            });
            project_within(
                &agent.bounds,
                ball.as_ref(),
                &mut input[self.blocks.of(index)],
            );
        }
        input
    }

    pub fn names(&self) -> Vec<String> {
        self.agents.iter().map(|agent| agent.name.clone()).collect()
    }

    pub fn has_limits(&self) -> bool {
        self.agents.iter().any(|agent| !agent.limits.is_empty())
    }

    /// The number of the limits' lower and upper ends.
    pub fn limit_ends(&self) -> usize {
        self.agents
            .iter()
            .flat_map(|agent| &agent.limits)
            .flat_map(|limit| limit.range.sides())
            .count()
    }

    /// Whether some agent's gradient may depend on its copy of another's input.
    pub fn has_coupled_costs(&self) -> bool {
        let is_coupled = |(index, agent): (usize, &AgentModel)| {
            let curved = agent.terms().iter().filter(|term| term.loss != Loss::Price);
            curved
                .flat_map(|term| term.on_input.entries())
                .any(|(_, input, _)| !self.blocks.of(index).contains(&input))
        };
        self.has_custom_cost() || self.agents.iter().enumerate().any(is_coupled)
    }

    /// The time of the scenario's last event or order.
    pub fn last_change(&self) -> Option<f64> {
        let last_order = self.fleet().and_then(|fleet| fleet.last_order());
        self.events
            .last()
            .map(|event| event.at)
            .into_iter()
            .chain(last_order)
            .chain(self.cost_changes())
            .chain(self.series().map(Series::end))
            .reduce(f64::max)
    }

    /// The rounds until the swarm has reacted to that, which it may do only when the timeouts have run out.
    pub fn eventful_rounds(&self) -> u64 {
        let may_park = self
            .events
            .iter()
            .any(|event| matches!(event.change, Change::Radio { .. }));
        let landing = self
            .fleet()
            .and_then(|fleet| fleet.radio)
            .filter(|_| may_park)
            .map_or(0.0, |radio| radio.land_after.min(1e4));
        self.last_change().map_or(0, |at| {
            rounds_in(
                at + landing + 2.0 * self.timeouts.neighbor.max(self.timeouts.input),
                self.period,
            )
        })
    }

    /// The times at which the scenario changes a cost or G, ascending.
    pub fn cost_changes(&self) -> Vec<f64> {
        self.fleet()
            .map_or_else(|| self.gain_changes(), |fleet| fleet.cost_changes())
    }

    /// All that anything follows.
    pub fn series(&self) -> impl Iterator<Item = &Series> {
        self.drifts
            .iter()
            .chain(self.agents.iter().flat_map(AgentModel::series))
    }

    /// A size that neither the inputs nor the outputs should pass by far, as a power of ten, which tells little.
    pub fn size(&self) -> f64 {
        let references = self
            .agents
            .iter()
            .flat_map(AgentModel::terms)
            .map(|term| largest_magnitude(&term.reference));
        let ends = self.agents.iter().flat_map(|agent| {
            agent
                .bounds
                .iter()
                .chain(agent.limits.iter().map(|limit| &limit.range))
        });
        // Only an end that excludes zero forces anything to be large.
        let forced = ends.map(|range| range.project(0.0).abs());
        let gusts = self.events.iter().filter_map(|event| {
            if let Change::Disturbance(values) = &event.change {
                Some(values)
            } else {
                None
            }
        });
        let pushes = gusts
            .chain([&self.plant.disturbance])
            .map(|values| largest_magnitude(&self.plant.h.product(values)));
        let rows = self
            .series()
            .flat_map(|series| &series.rows)
            .map(|row| largest_magnitude(&row.1));
        let asked = references
            .chain(forced)
            .chain(pushes)
            .chain(rows)
            .fold(1.0, f64::max);
        let mut gains = vec![0.0f64; self.plant.inputs()];
        self.plant
            .g
            .entries()
            .for_each(|(_, input, entry)| gains[input] = gains[input].max(entry.abs()));
        let leverage = gains
            .into_iter()
            .filter(|&gain| gain > 0.0)
            .map(|gain| gain.max(gain.recip()))
            .fold(1.0, f64::max);
        10f64.powf((asked * leverage).log10().floor()).min(1e130)
    }

    pub fn sensors(&self) -> usize {
        self.fleet().map_or(0, |fleet| fleet.points.len())
    }

    /// On the links and on the output. Timeouts that were the defaults follow.
    pub fn set_loss(&mut self, loss: f64) {
        let were_defaults = self.timeouts == self.default_timeouts();
        (self.network.links.loss, self.network.output.loss) = (loss, loss);
        if were_defaults {
            self.timeouts = self.default_timeouts();
        }
    }

    /// Rounds from one step of the method to the next, for all agents alike.
    pub fn rounds_per_step(&self) -> u32 {
        self.fleet()
            .and_then(|fleet| fleet.radio)
            .map_or(1, |radio| radio.every)
    }

    pub fn is_on_board(&self) -> bool {
        self.fleet().is_some_and(|fleet| fleet.radio.is_some())
    }

    /// The periods from one round of the slowest agent to its next.
    pub fn slowest_every(&self) -> u32 {
        self.agents
            .iter()
            .map(|agent| agent.every)
            .fold(1, u32::max)
    }

    pub fn default_timeouts(&self) -> Timeouts {
        let slowest = self.slowest_every();
        let of_states = Timeouts::defaults(
            self.period * f64::from(self.rounds_per_step()),
            slowest,
            &self.network,
        );
        Timeouts {
            neighbor: of_states.neighbor,
            ..Timeouts::defaults(self.period, slowest, &self.network)
        }
    }

    pub fn has_custom_cost(&self) -> bool {
        self.agents
            .iter()
            .any(|agent| matches!(agent.cost, CostModel::Custom(_)))
    }

    /// Whether the agents are no drones, get every output at once and exactly, and meet no event and no series.
    pub fn is_undisturbed(&self) -> bool {
        self.fleet.is_none()
            && self.events.is_empty()
            && self.series().next().is_none()
            && self.network.output.is_perfect()
            && self.network.noise == 0.0
    }

    pub fn has_constraints(&self) -> bool {
        self.has_limits() || self.agents.iter().any(|agent| !agent.bounds.is_empty())
    }
}

/// Why a [`Draft`] is not a problem.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Inconsistent {
    #[error("the agents, the graph and the plant's matrices do not agree in size")]
    Sizes,
    #[error("a cost, a bound or a limit does not fit the inputs and outputs")]
    Agent,
    #[error("the period, the step size, the scaling and the timeouts must be positive and finite")]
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
    pub fn with_method(self, method: impl Into<MethodChoice>) -> Self {
        let method = method.into();
        Self(Draft { method, ..self.0 })
    }

    /// The same problem with the costs, bounds, limits and G of that time for good.
    #[must_use]
    pub fn at(&self, time: f64) -> Self {
        let mut draft = Draft {
            fleet: self.fleet().map(|fleet| fleet.at(time)),
            ..self.0.clone()
        };
        draft
            .agents
            .iter_mut()
            .for_each(|agent| agent.freeze_at(time));
        draft.follow_gain_to(time);
        Self(draft)
    }

    /// The same with the disturbance of that time too, and with no events.
    #[must_use]
    pub fn frozen_at(&self, time: f64) -> Self {
        let mut draft = self.at(time).0;
        let mut disturbance = self.plant.disturbance.clone();
        for event in std::mem::take(&mut draft.events)
            .into_iter()
            .take_while(|event| event.at <= time)
        {
            if let Change::Disturbance(values) = event.change {
                disturbance = values;
            }
        }
        write_all_at(&std::mem::take(&mut draft.drifts), time, &mut disturbance);
        if disturbance != self.plant.disturbance {
            Arc::make_mut(&mut draft.plant).disturbance = disturbance;
        }
        Self(draft)
    }

    /// The loop as the method sees it. On board, that takes a step only with each beacon, and spreads it over the time until the next.
    #[must_use]
    pub fn as_iterated(self) -> Self {
        let Some((fleet, radio)) = self.fleet().and_then(|fleet| Some((fleet, fleet.radio?)))
        else {
            return self;
        };
        let period = self.period * f64::from(radio.every);
        let slower = Fleet {
            period,
            radio: None,
            ..fleet.clone()
        };
        let Ok(plant) = slower.plant(3) else {
            return self;
        };
        let plant = crate::drone::with_points(plant, &slower.points, period).into();
        Self(Draft {
            period,
            plant,
            latency: self.latency + period + self.network.links.delay[1],
            fleet: Some(slower.into()),
            ..self.0
        })
    }

    /// The same with a plant that answers at once. Under limits, the method works on that model.
    #[must_use]
    pub fn as_static(self) -> Self {
        let plant = LinearModel::instant(
            &self.plant.g.to_dense(),
            &self.plant.h.to_dense(),
            self.plant.disturbance.clone(),
        );
        Self(Draft {
            plant: plant.into(),
            latency: 0.0,
            ..self.0
        })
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
            && [0, inputs].contains(&self.scaling.len())
    }

    fn agents_fit(&self) -> bool {
        let (inputs, outputs) = (self.plant.inputs(), self.plant.outputs());
        self.agents.iter().enumerate().all(|(index, agent)| {
            let cost_fits = match &agent.cost {
                CostModel::Terms(terms) => terms.iter().all(|term| term.fits(inputs, outputs)),
                CostModel::Drone => self.fleet.is_some(),
                CostModel::Custom(_) => true,
            };
            cost_fits
                && agent.every > 0
                && [0, self.blocks.of(index).len()].contains(&agent.bounds.len())
                && agent
                    .measures
                    .iter()
                    .flatten()
                    .all(|&output| output < outputs)
                && agent.limits.iter().all(|limit| limit.fits(inputs, outputs))
                && agent
                    .moving_bounds
                    .series()
                    .all(|series| series.fits(agent.bounds.len()))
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
            .chain(self.scaling.iter().copied())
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
            Change::Radio { drone, .. } => *drone < agents,
            Change::Sensor { index, .. } => *index < self.sensors(),
            Change::OutputDown | Change::OutputUp => true,
            Change::Plant(model) => model.can_replace(&self.plant),
            Change::AssumedGain(gain) => {
                (gain.rows(), gain.columns()) == (self.plant.outputs(), self.plant.inputs())
            }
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
        let draft = crate::problem::paper::draw("paper".into(), 0.02, 3, 2, 0).unwrap();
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
