//! Steers returning vehicles, with the same avoidance that the agents use. It needs no agent, which may be dead.

use super::stack::{Point, Seconds};
use crate::drone::{Airspace, FlightPlan, Places, SafetyFilter, SafetyView, Zone};
use crate::method::{Digest, Progress, Projection, Reading};
use crate::model::Goal;
use crate::protocol::Output;

pub struct Homing {
    /// As of the newest output, and of the one before.
    airspaces: [Airspace; 2],
    filters: Vec<SafetyFilter>,
    /// The share of its way that a setpoint tries to cover in a round.
    gain: f64,
    coasting_time: Seconds,
    keep_out: Vec<Zone>,
    destinations: Vec<Option<Point>>,
    /// The destinations and the zones, as the filters read them.
    goal: Option<Goal>,
    inputs: Vec<Option<Point>>,
}

impl Homing {
    /// `None` if the response overflows.
    pub fn new(view: &SafetyView, vehicles: usize, period: Seconds) -> Option<Self> {
        let airspace = Airspace::new(vehicles, period, Some(view))?;
        Some(Self {
            airspaces: [airspace.clone(), airspace],
            filters: (0..vehicles)
                .map(|own| SafetyFilter::new(view, own, period, true))
                .collect(),
            gain: (period / (view.response.lag() + view.latency)).min(1.0),
            coasting_time: view.response.coasting_time(),
            keep_out: Vec::new(),
            destinations: vec![None; vehicles],
            goal: None,
            inputs: vec![None; vehicles],
        })
    }

    pub fn set_keep_out(&mut self, zones: &[Zone]) {
        (self.keep_out, self.goal) = (zones.to_vec(), None);
    }

    /// The next setpoint of a vehicle that had a destination at the last output.
    pub fn input(&self, vehicle: usize) -> Option<Point> {
        self.inputs[vehicle]
    }

    pub fn is_blocked(&self, vehicle: usize) -> bool {
        self.filters[vehicle].progress() == Progress::Blocked
    }

    /// Call it with every output, also while no vehicle returns.
    pub fn follow(&mut self, output: &Output, destinations: Vec<Option<Point>>) {
        let those = |chosen: &dyn Fn(usize) -> bool| -> Vec<u32> {
            (0..destinations.len())
                .filter(|&vehicle| chosen(vehicle))
                .map(|vehicle| vehicle as u32)
                .collect()
        };
        let unseen = those(&|vehicle| output.agents[vehicle].age.is_infinite());
        let idle = those(&|vehicle| {
            destinations[vehicle].is_none() && !output.agents[vehicle].is_active()
        });
        // Where the agents are heading is not known here, so their vehicles count as obstacles.
        let obstacles = those(&|vehicle| destinations[vehicle].is_none());
        let reading = Reading {
            plant: output.header.incarnation,
            round: output.header.round,
            output: &output.values,
            applied: &output.applied,
            absent: &idle,
            ..Reading::default()
        };
        self.airspaces.swap(0, 1);
        let [airspace, previous] = &mut self.airspaces;
        airspace.follow(Some(previous), &reading, &unseen);

        if self.goal.is_none() || self.destinations != destinations {
            let slots = destinations
                .iter()
                .map(|place| place.unwrap_or_default().into())
                .collect();
            self.goal = Some(
                FlightPlan::new(
                    Places {
                        target: [0.0; 3],
                        slots,
                    },
                    self.keep_out.clone(),
                    None,
                )
                .into_goal(),
            );
            self.destinations = destinations;
        }
        let reading = Reading {
            absent: &obstacles,
            goal: self.goal.as_ref(),
            digest: Some(airspace),
            ..reading
        };
        for (vehicle, filter) in self.filters.iter_mut().enumerate() {
            let Some(destination) = self.destinations[vehicle] else {
                if let Some(mut last) = self.inputs[vehicle].take() {
                    filter.adopt(last.as_mut_slice());
                }
                continue;
            };
            let track = &airspace.tracks[vehicle];
            let rest = track.setpoint + track.wind_offset + self.coasting_time * track.velocity;
            let mut wanted = track.setpoint + self.gain * (destination - rest);
            filter.project(track.setpoint.as_slice(), wanted.as_mut_slice(), &reading);
            self.inputs[vehicle] = Some(wanted);
        }
    }
}
