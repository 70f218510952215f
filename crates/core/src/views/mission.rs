//! All that the node which steers a flying swarm knows. It holds no cost.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{BadView, require, require_ros_names};
use crate::drone::{FleetSpec, Itinerary};
use crate::math::vector::is_positive;
use crate::problem::Problem;
use crate::protocol::mission::{
    Director, DirectorRecord, DirectorSetup, FlightRules, Follower, Navigator, Order,
};
use crate::protocol::{Mission, OutputWatch, Start};

/// Seconds after which an output is too old to plan from, in rounds at the least.
const OUTPUT_LIFE: (f64, f64) = (0.5, 10.0);

/// An order that the scenario gives at a time in seconds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scheduled {
    pub at: f64,
    pub itinerary: Itinerary,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MissionView {
    pub swarm: u64,
    pub period: f64,
    pub names: Vec<String>,
    /// The scenario's own.
    pub mission: Arc<Mission>,
    pub stable_limit: Option<f64>,
    /// This and `flight` are `None` unless the agents are drones.
    pub fleet: Option<Arc<FleetSpec>>,

    /// In order of time.
    schedule: Vec<Scheduled>,
    pub flight: Option<FlightRules>,
    /// How many follow the drones in an output.
    points: usize,
    /// Their names.
    #[serde(default)]
    pub point_names: Vec<String>,
}

impl MissionView {
    pub fn is_on_board(&self) -> bool {
        self.fleet
            .as_ref()
            .is_some_and(|fleet| fleet.radio.is_some())
    }

    pub fn new(
        problem: &Problem,
        mission: Arc<Mission>,
        stable_limit: Option<f64>,
        swarm: u64,
    ) -> Self {
        let schedule = problem
            .fleet()
            .into_iter()
            .flat_map(|fleet| fleet.schedule.clone());
        Self {
            swarm,
            period: problem.period,
            names: problem.names(),
            mission,
            stable_limit,
            fleet: problem.fleet_spec(),

            points: problem.sensors(),
            point_names: problem
                .fleet()
                .iter()
                .flat_map(|fleet| &fleet.points)
                .map(|point| point.name.clone())
                .collect(),
            schedule: schedule
                .map(|(at, itinerary)| Scheduled { at, itinerary })
                .collect(),
            flight: problem.fleet().map(|fleet| FlightRules {
                formation: fleet.formation.clone(),
                assign: fleet.assign,
                close_gaps: fleet.close_gaps,

                homes: fleet.homes.clone(),
            }),
        }
    }

    pub fn follower(&self) -> Follower {
        let (first, fleet) = (&self.mission, &self.fleet);
        super::follower(self.swarm, first, self.stable_limit, fleet, &self.names)
    }

    /// `wall_clock` gives microseconds.
    pub fn director(
        &self,
        start: Start,
        record: Option<DirectorRecord>,
        now: f64,
        wall_clock: fn() -> u64,
    ) -> Director {
        let agents = self.names.len();
        let follower = self.follower();
        let rules = self.flight.clone().zip(follower.admission().plans.clone());
        // Without drones it reads only the standings.
        let numbers = rules.as_ref().map(|_| 3 * agents);
        let timeout = OUTPUT_LIFE.0.max(OUTPUT_LIFE.1 * self.period);
        let setup = DirectorSetup {
            follower,
            outputs: OutputWatch::new(
                self.swarm,
                [
                    numbers.map(|numbers| numbers + 3 * self.points),
                    numbers,
                    Some(agents + self.points),
                ],
                self.fleet.clone(),
                self.period,
                timeout,
            ),
            agents,
            period: self.period,
            navigator: rules.map(|(rules, admission)| Navigator::new(rules, admission)),
            schedule: self
                .schedule
                .iter()
                .map(|order| (order.at, Order::Fly(order.itinerary.clone())))
                .collect(),
        };
        Director::new(setup, start, record, now, wall_clock)
    }

    /// Checks a view that was read from a file. Its orders are judged when they are due.
    pub fn validate(&self) -> Result<(), BadView> {
        require_ros_names(&self.names)?;

        require([
            (
                is_positive(self.period) && !self.names.is_empty() && self.points < 1 << 20,
                "it needs a positive period, and names",
            ),
            (
                self.fleet.as_ref().map(|fleet| fleet.drones)
                    == self.flight.as_ref().map(|_| self.names.len()),
                "fleet: it must come with `flight`, and fit the names",
            ),
        ])?;
        super::admit_first(&self.follower())
    }
}
