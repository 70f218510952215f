//! The scalar topics, for rqt_plot. A curve that this swarm cannot have gets no topic.

use fdgd_core::drone::{FlightPlan, closest_pair};
use fdgd_core::math::vector::all_finite;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::{AgentStatus, Output, State};
use fdgd_core::views::MonitorView;
use fdgd_planning::sim::{Gauge, Snapshot, disagreement};
use r2r::QosProfile;
use r2r::std_msgs::msg::Float64;

use crate::Result;
use crate::ros::node::{Outbox, RosNode};
use crate::ros::state_link::{self, States};
use crate::ros::{Arc, topics};

/// A subscription costs its agent a datagram per round, so a larger swarm is sampled.
const MOST_COPIES: usize = 32;

struct Plotted(Option<Outbox<Float64>>);

impl Plotted {
    fn is_wanted(&self) -> bool {
        self.0.as_ref().is_some_and(|topic| topic.subscribers() > 0)
    }

    fn send(&self, value: Option<f64>) {
        if let Some((topic, data)) = self.0.as_ref().zip(value) {
            topic.send(&Float64 { data });
        }
    }
}

struct Copy {
    states: States,
    /// The agent's copy of u, and when it came.
    newest: Option<(Vec<f64>, f64)>,
}

pub struct Curves {
    formation_error: Plotted,
    closest_pair: Plotted,
    disagreement: Plotted,
    cost: Plotted,
    distance_to_optimum: Plotted,
    /// Empty while nobody asks for the disagreement.
    copies: Vec<Copy>,
    /// With the size of the disturbance.
    gauge: Option<(Gauge, usize)>,
}

impl Curves {
    pub fn new(node: &mut RosNode, view: &MonitorView, truth: Option<Problem>) -> Result<Self> {
        let mut curve = |topic: &str, exists: bool| {
            let outbox = exists.then(|| node.publisher(topic, QosProfile::default()));
            outbox.transpose().map(Plotted)
        };
        let has_optimum = truth.as_ref().is_some_and(|problem| !problem.external);
        Ok(Self {
            formation_error: curve(topics::FORMATION_ERROR, view.drones() > 0)?,
            closest_pair: curve(topics::CLOSEST_PAIR, view.drones() > 1)?,
            disagreement: curve(topics::DISAGREEMENT, view.method.algorithm().keeps_copies())?,
            cost: curve(topics::COST, truth.is_some())?,
            distance_to_optimum: curve(topics::DISTANCE_TO_OPTIMUM, has_optimum)?,
            copies: Vec::new(),
            gauge: truth.map(|problem| {
                let size = problem.plant.disturbance.len();
                (Gauge::without_events(problem), size)
            }),
        })
    }

    pub fn set_disturbance(&mut self, disturbance: &[f64]) {
        if let Some((gauge, size)) = &mut self.gauge
            && disturbance.len() == *size
        {
            gauge.set_disturbance(disturbance);
        }
    }

    /// Keeps the copies of the agents that are alive.
    pub fn listen(&mut self, node: &mut RosNode, view: &MonitorView, now: f64) -> Result<()> {
        if !self.disagreement.is_wanted() {
            self.copies.clear();
        } else if self.copies.is_empty() {
            let stride = view.names.len().div_ceil(MOST_COPIES);
            for name in view.names.iter().step_by(stride) {
                self.copies.push(Copy {
                    states: state_link::subscribe(
                        node,
                        name,
                        view.swarm,
                        view.is_on_board(),
                        topics::newest(),
                    )?,
                    newest: None,
                });
            }
        }
        let is_sound = |state: &State| {
            state.header.swarm == view.swarm
                && state.estimate.len() == view.blocks.inputs()
                && all_finite(&state.estimate)
        };
        for Copy { states, newest } in &mut self.copies {
            if let Some(state) = states.filter(is_sound).last() {
                *newest = Some((state.estimate, now));
            }
            newest.take_if(|(_, heard_at)| now - *heard_at > view.neighbor_timeout);
        }
        Ok(())
    }

    pub fn publish(&mut self, output: &Output, plan: Option<&Arc<FlightPlan>>) {
        let places = plan.map(|plan| &plan.places);
        let live: Vec<bool> = output.agents.iter().map(AgentStatus::is_active).collect();

        self.formation_error.send(
            places.and_then(|places| places.formation_error(&output.values, |drone| live[drone])),
        );

        if self.closest_pair.is_wanted() {
            let located: Vec<f64> = (0..places.map_or(0, |_| output.applied.len() / 3))
                .filter(|&drone| output.agents[drone].valid)
                .flat_map(|drone| &output.values[3 * drone..3 * drone + 3])
                .copied()
                .collect();
            self.closest_pair
                .send(closest_pair(&located).map(|(distance, ..)| distance));
        }

        let copies = self.copies.iter().filter_map(|copy| copy.newest.as_ref());
        let copies: Vec<&[f64]> = copies.map(|(copy, _)| copy.as_slice()).collect();
        self.disagreement.send(disagreement(&copies));

        if let Some((gauge, _)) = &mut self.gauge
            && (self.cost.is_wanted() || self.distance_to_optimum.is_wanted())
        {
            let has_agents = live[..gauge.truth().0.agents.len()].contains(&true);
            let sample = gauge.sample(&Snapshot {
                step: output.header.round,
                input: &output.applied,
                output: &output.values,
                copies: Vec::new(),
                live,
                plan,
                statuses: &output.agents,
            });
            self.cost.send(sample.cost.filter(|_| has_agents));
            self.distance_to_optimum.send(sample.input_error);
        }
    }
}
