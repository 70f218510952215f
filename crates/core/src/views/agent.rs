//! All that one agent knows.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{BadView, CostAllowance, require, require_ros_names};
use crate::drone::{CourseFrame, DroneCost, FleetSpec, FormationCost, Lead, Pilot, Sensitivity};
use crate::math::matrix::{Entry, Matrix};
use crate::math::vector::{all_finite, is_positive};
use crate::method::{
    Bounds, CustomCost, GainPlan, GainTracker, Holding, KeeperSetup, KnownLimits, Layout,
    LimitKeeper, Limiter, Objective, PrivateCost, Subproblem, Terms,
};
use crate::model::ball::Ball;
use crate::model::constraint::{Interval, MovingEnds};
use crate::model::cost::Term;
use crate::model::faults::Timeouts;
use crate::model::graph::Turns;
use crate::model::{Blocks, MethodChoice};
use crate::protocol::mission::{FlightRules, Follower, Navigator};
use crate::protocol::{Agent, AgentSetup, Mission, OutputWatch, Start};
use crate::{Error, Result};

/// An agent's cost, over its variables and the outputs that it measures.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum CostView {
    Terms(Vec<Term>),
    Formation(FormationCost),
    /// Code cannot be stored, so this never appears in a file.
    #[serde(skip)]
    Custom(CustomCost),
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NeighborView {
    pub index: usize,
    pub name: String,
    /// Its entry in this agent's row of W.
    pub weight: f64,
    /// When the link is on, if the graph switches.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub turns: Option<Turns>,
}

/// It has no field for A, q, another agent's cost or the optimum.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AgentView {
    pub swarm: u64,
    pub name: String,
    pub index: usize,
    /// The plant's period in seconds.
    pub period: f64,
    /// In real time the agent runs one round every so many periods.
    pub every: u32,
    pub blocks: Blocks,
    pub neighbors: Vec<NeighborView>,
    pub method: MethodChoice,
    /// It refuses a new step size from this one up.
    pub stable_limit: Option<f64>,

    /// Per input, the factor on its gradient. Empty for none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub scaling: Vec<f64>,
    pub cost: CostView,
    /// G, from the agent's variables to the outputs that it receives. Unused by a drone that holds only its neighborhood.
    pub gain: Arc<Matrix>,
    /// `None` if G cannot change.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gain_plan: Option<GainPlan>,
    /// Whether it listens on an output topic of its own.
    pub local_output: bool,
    pub bounds: Vec<Interval>,
    #[serde(default, skip_serializing_if = "MovingEnds::are_fixed")]
    pub moving_bounds: MovingEnds,
    /// The largest length of its own block.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub radius: Option<f64>,
    /// `None` unless the swarm has limits.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limits: Option<Arc<KnownLimits>>,
    /// `None` unless the agents are drones.
    pub fleet: Option<Arc<FleetSpec>>,
    /// On board, where any drone may have to plan the course again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub flight: Option<FlightRules>,
    /// For a drone: how the optimum moves with the points.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sensitivities: Vec<Sensitivity>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub allowance: Option<CostAllowance>,
    /// Where u starts.
    pub initial_input: Arc<[f64]>,
    /// The mission until a newer one comes.
    pub mission: Arc<Mission>,
    pub timeouts: Timeouts,
}

impl AgentView {
    fn is_drone(&self) -> bool {
        self.fleet.is_some()
    }

    pub fn is_on_board(&self) -> bool {
        self.fleet
            .as_ref()
            .is_some_and(|fleet| fleet.radio.is_some())
    }

    /// On board, its bridge publishes there.
    pub fn output_topic(&self) -> String {
        if self.local_output || self.is_on_board() {
            super::names::output_of(&self.name)
        } else {
            super::names::OUTPUT.into()
        }
    }

    fn layout(&self) -> Layout {
        let neighbors = self.neighbors.iter().map(|neighbor| neighbor.index);
        Layout::new(
            self.method.algorithm().holding(),
            &self.blocks,
            self.index,
            neighbors,
        )
    }

    fn points(&self) -> usize {
        if self.is_drone() {
            (self.gain.rows() / 3).saturating_sub(self.blocks.agents())
        } else {
            0
        }
    }

    /// Per point, the drones that carry it.
    pub(super) fn carriers(&self) -> Vec<Vec<usize>> {
        let rows =
            (0..self.points()).map(|point| self.gain.row(3 * (self.blocks.agents() + point)));
        rows.map(|row| row.into_iter().map(|(input, _)| input / 3).collect())
            .collect()
    }

    pub(super) fn drone_cost(&self, cost: FormationCost) -> PrivateCost {
        PrivateCost::Drone(Box::new(DroneCost {
            cost,
            own: self.index,
            neighbors: self
                .neighbors
                .iter()
                .map(|neighbor| neighbor.index)
                .collect(),
            drones: self.blocks.agents(),
            carriers: self.carriers(),
            in_pieces: self.method.algorithm().holding() == Holding::Neighborhood,

            blend: Default::default(),
            missing_point: None,
        }))
    }

    fn objective(&self, cost: PrivateCost, layout: &Layout) -> Objective {
        let terms_move = matches!(&self.cost, CostView::Terms(terms) if terms.iter().any(|term| term.series.is_some()));
        let mut objective = Objective::new(cost, self.gain.clone());
        objective.period = terms_move.then_some(self.period);
        if !self.scaling.is_empty() {
            objective.scaling = layout
                .inputs(&self.blocks)
                .into_iter()
                .map(|input| self.scaling[input])
                .collect();
        }
        objective
    }

    /// Its G, with a column for every input.
    fn whole_gain(&self, layout: &Layout) -> Arc<Matrix> {
        if layout.held.is_none() {
            return self.gain.clone();
        }
        let inputs = layout.inputs(&self.blocks);
        let placed = |(output, variable, entry): Entry| (output, inputs[variable], entry);
        let entries = self.gain.entries().map(placed);
        Matrix::from_entries(self.gain.rows(), self.blocks.inputs(), entries).into()
    }

    fn keeper(&self, layout: &Layout, links: &[(usize, f64)]) -> Option<Box<LimitKeeper>> {
        let (known, algorithm) = (self.limits.clone()?, self.method.algorithm());
        let is_central = algorithm.holding() == Holding::Nothing;
        // A central controller needs only one.
        (!is_central || self.index == 0).then_some(())?;

        let reads_output = !matches!(&self.cost, CostView::Terms(terms) if terms.iter().all(|term| term.on_output.work() == 0));
        Some(Box::new(LimitKeeper::new(KeeperSetup {
            gain: known
                .gain
                .clone()
                .unwrap_or_else(|| self.whole_gain(layout)),
            known,
            blocks: &self.blocks,
            layout,
            links,
            own: if is_central {
                0..self.blocks.inputs()
            } else {
                self.blocks.of(self.index)
            },
            scaling: &self.scaling,
            period: self.period,
            agrees: algorithm.agrees(),
            reads_output: reads_output || is_central,
        })))
    }

    pub fn member(&self) -> Subproblem {
        let (layout, drones) = (self.layout(), self.blocks.agents());
        let in_pieces = layout.held.is_some();
        let cost: PrivateCost = match &self.cost {
            CostView::Terms(terms) => PrivateCost::Terms(Terms::new(terms.clone())),
            CostView::Custom(cost) => PrivateCost::Custom(cost.clone()),
            CostView::Formation(cost) => self.drone_cost(cost.clone()),
        };
        let pilot = self
            .fleet
            .clone()
            .filter(|fleet| fleet.safety.is_some())
            .map(|fleet| Box::new(Pilot::new(fleet, self.index)));
        let mut limiter = Limiter {
            pilot,
            ..Limiter::default()
        };
        if !self.bounds.is_empty() {
            limiter.bounds = Some(Bounds::new(
                self.bounds.clone(),
                self.radius.map(|radius| Ball {
                    radius,
                    scaling: self
                        .scaling
                        .get(self.blocks.of(self.index))
                        .unwrap_or_default()
                        .to_vec(),
                }),
                self.moving_bounds.clone(),
                self.period,
            ));
        }
        let carried = if in_pieces {
            self.index..self.index + 1
        } else {
            0..drones
        };
        let links: Vec<_> = self
            .neighbors
            .iter()
            .map(|neighbor| (neighbor.index, neighbor.weight))
            .collect();
        Subproblem {
            keeper: self.keeper(&layout, &links),
            links,
            objective: self.objective(cost, &layout),
            index: self.index,
            frame: self.fleet.as_ref().map(|fleet| {
                let lead = |sensitivity: &Sensitivity| {
                    Lead::new(
                        sensitivity.clone(),
                        &fleet.vehicle(self.index).response,
                        fleet.latency,
                        self.period,
                    )
                };
                CourseFrame::new(
                    fleet.clone(),
                    carried,
                    self.sensitivities.iter().map(lead).collect(),
                )
            }),
            limiter,
            layout,
        }
    }

    /// The same with another G, from all of u to the outputs that it receives.
    pub fn member_with(&self, gain: &Arc<Matrix>) -> Subproblem {
        let layout = self.layout();
        let held = layout
            .held
            .as_ref()
            .map(|_| Arc::new(gain.select_columns(&layout.inputs(&self.blocks))));
        let limits = self.limits.clone().map(|known| match known.gain {
            Some(_) => Arc::new(KnownLimits {
                gain: Some(gain.clone()),
                ..KnownLimits::clone(&known)
            }),
            None => known,
        });
        Self {
            gain: held.unwrap_or_else(|| gain.clone()),
            limits,
            ..self.clone()
        }
        .member()
    }

    pub fn gain_tracker(&self) -> Option<GainTracker> {
        let (plan, planned) = (self.gain_plan.clone()?, self.whole_gain(&self.layout()));
        let (scaling, agents) = (self.scaling.clone(), self.blocks.agents());
        Some(GainTracker::new(plan, planned, scaling, agents))
    }

    pub fn output_watch(&self) -> OutputWatch {
        let sizes = [
            self.gain.rows(),
            self.blocks.inputs(),
            self.blocks.agents() + self.points(),
        ]
        .map(Some);
        OutputWatch::new(
            self.swarm,
            sizes,
            self.fleet.clone(),
            self.period,
            self.timeouts.output,
        )
    }

    pub fn follower(&self) -> Follower {
        let (first, fleet) = (&self.mission, &self.fleet);
        super::follower(self.swarm, first, self.stable_limit, fleet, &[])
    }

    pub fn agent(&self, start: Start, incarnation: u64, now: f64) -> Result<Agent> {
        let member = self.member();
        let rule = self.method.algorithm().rule(&member.layout, &member.links);
        let follower = self.follower();
        let plans = follower.admission().plans.clone();
        let setup = AgentSetup {
            rule: rule.ok_or_else(|| {
                Error::input(format!(
                    "method `{}` has no agents, and runs only in the simulator",
                    self.method
                ))
            })?,
            index: self.index,
            period: self.period,
            blocks: self.blocks.clone(),
            timeouts: self.timeouts,
            initial_input: self.initial_input.clone(),
            follower,
            gain: self.gain_tracker(),
            turns: self
                .neighbors
                .iter()
                .map(|neighbor| neighbor.turns.clone())
                .collect(),
            outputs: self.output_watch(),
            navigator: self
                .flight
                .clone()
                .zip(plans)
                .map(|(rules, admission)| Navigator::new(rules, admission)),
            member,
        };
        Ok(Agent::new(setup, start, incarnation, now))
    }

    /// Checks a view that was read from a file, so that the agent cannot be led out of bounds.
    pub fn validate(&self) -> Result<(), BadView> {
        require_ros_names(
            std::iter::once(&self.name).chain(self.neighbors.iter().map(|neighbor| &neighbor.name)),
        )?;
        let (agents, inputs, outputs) =
            (self.blocks.agents(), self.blocks.inputs(), self.gain.rows());
        let is_neighbor = |neighbor: &NeighborView| {
            neighbor.index < agents && neighbor.index != self.index && neighbor.weight > 0.0
        };
        require([
            (self.index < agents, "index: there is no such block"),
            (
                (0..agents).all(|agent| !self.blocks.of(agent).is_empty()),
                "blocks: every agent needs an input",
            ),
            (
                self.neighbors.iter().all(is_neighbor),
                "neighbors: each needs another agent's index and a positive weight",
            ),
            (
                self.neighbors
                    .iter()
                    .map(|neighbor| neighbor.weight)
                    .sum::<f64>()
                    <= 1.0 + 1e-9,
                "neighbors: the weights exceed 1",
            ),
            (
                self.method.algorithm().holding() != Holding::Nothing,
                "method: it has no agents, and runs only in the simulator",
            ),
        ])?;
        let own = self.blocks.of(self.index).len();
        let (variables, timeouts, is_drone) =
            (self.layout().variables(), &self.timeouts, self.is_drone());
        let drones_fit = outputs == inputs + 3 * self.points()
            && (0..agents).all(|agent| self.blocks.of(agent).len() == 3);
        let bodies = agents + self.points();
        let follows_a_point = |Sensitivity { body, shares }: &Sensitivity| {
            (agents..bodies).contains(body)
                && shares.len() == agents
                && all_finite(shares.as_flattened())
        };
        let cost_fits = match &self.cost {
            CostView::Terms(terms) => {
                !is_drone && terms.iter().all(|term| term.fits(variables, outputs))
            }
            CostView::Formation(cost) => {
                is_drone
                    && drones_fit
                    && cost.is_sound(bodies)
                    && cost.has_no_place == self.mission.plan.places.slots.is_empty()
            }
            CostView::Custom(_) => !is_drone || drones_fit,
        };
        let fleet_fits = |fleet: &Arc<FleetSpec>| {
            self.every == 1 && (fleet.drones, fleet.period) == (agents, self.period)
        };
        require([
            (
                [self.period, timeouts.neighbor, timeouts.output]
                    .into_iter()
                    .all(is_positive),
                "period and timeouts must be positive",
            ),
            (self.every > 0, "every must be positive"),
            (
                self.gain.columns() == if is_drone { inputs } else { variables },
                "gain: its columns do not match the inputs",
            ),
            (
                self.gain_plan
                    .as_ref()
                    .is_none_or(|plan| !is_drone && plan.fits(outputs, inputs)),
                "gain_plan: it does not fit the inputs and outputs",
            ),
            (
                self.radius
                    .is_none_or(|radius| is_positive(radius) && !self.bounds.is_empty()),
                "radius: it must be positive, and come with bounds",
            ),
            (
                cost_fits,
                "cost: its shapes or weights do not fit the inputs and outputs",
            ),
            (
                [0, own].contains(&self.bounds.len())
                    && self
                        .moving_bounds
                        .series()
                        .all(|series| series.fits(self.bounds.len())),
                "bounds: there must be one per own input",
            ),
            (
                self.limits
                    .as_ref()
                    .is_none_or(|known| !is_drone && known.fits(&self.blocks, outputs)),
                "limits: they do not fit the inputs and outputs",
            ),
            (
                self.fleet.as_ref().is_none_or(fleet_fits),
                "fleet: it does not fit the blocks and the period",
            ),
            (
                self.initial_input.len() == inputs && all_finite(&self.initial_input),
                "initial_input: it must hold all of u",
            ),
            (
                self.sensitivities.iter().all(follows_a_point),
                "sensitivities: each needs a point, and finite shares for every drone",
            ),
            (
                self.allowance
                    .as_ref()
                    .is_none_or(|allowance| allowance.names.len() == bodies),
                "allowance: it needs a name for every drone and point",
            ),
            (
                [0, inputs].contains(&self.scaling.len())
                    && self.scaling.iter().copied().all(is_positive),
                "scaling: it needs a positive number per input",
            ),
        ])?;
        super::admit_first(&self.follower())
    }
}
