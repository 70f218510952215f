//! Steers returning vehicles, with the same avoidance that the agents use. It needs no agent, which may be dead.

use std::sync::Arc;

use super::stack::{Point, Seconds};
use crate::drone::Observation;
use crate::drone::{FlightPlan, NavigationStatus, Places, SafetyFilter, SafetyView, Tracks, Zone};
use crate::protocol::Output;

pub struct Homing {
    /// As of the newest output, and of the one before.
    tracks: [Tracks; 2],
    filters: Vec<SafetyFilter>,
    /// The share of its way that a setpoint tries to cover in a round.
    gain: f64,
    coasting_time: Seconds,
    keep_out: Vec<Zone>,
    destinations: Vec<Option<Point>>,
    /// The destinations and the zones, as the filters read them.
    plan: Option<Arc<FlightPlan>>,
    inputs: Vec<Option<Point>>,
}

impl Homing {
    /// `None` if the response overflows.
    pub fn new(view: &SafetyView, vehicles: usize, period: Seconds) -> Option<Self> {
        let tracks = Tracks::new(vehicles, period, Some(view))?;
        Some(Self {
            tracks: [tracks.clone(), tracks],
            filters: (0..vehicles)
                .map(|own| SafetyFilter::new(view, own, period, true))
                .collect(),
            gain: (period / (view.response.lag() + view.latency)).min(1.0),
            coasting_time: view.response.coasting_time(),
            keep_out: Vec::new(),
            destinations: vec![None; vehicles],
            plan: None,
            inputs: vec![None; vehicles],
        })
    }

    pub fn set_keep_out(&mut self, zones: &[Zone]) {
        (self.keep_out, self.plan) = (zones.to_vec(), None);
    }

    /// The next setpoint of a vehicle that had a destination at the last output.
    pub fn input(&self, vehicle: usize) -> Option<Point> {
        self.inputs[vehicle]
    }

    pub fn is_blocked(&self, vehicle: usize) -> bool {
        self.filters[vehicle].progress() == NavigationStatus::Blocked
    }

    /// Call it with every output, also while no vehicle returns.
    pub fn follow(&mut self, output: &Output, destinations: Vec<Option<Point>>) {
        let those = |chosen: &dyn Fn(usize) -> bool| -> Vec<u32> {
            (0..destinations.len())
                .filter(|&vehicle| chosen(vehicle))
                .map(|vehicle| vehicle as u32)
                .collect()
        };
        // Where the agents are heading is not known here, so their vehicles count as obstacles.
        let obstacles = those(&|vehicle| destinations[vehicle].is_none());
        // A returning vehicle follows its setpoints, though not its agent's.
        let mut output = output.clone();
        for (status, destination) in output.agents.iter_mut().zip(&destinations) {
            status.engaged |= destination.is_some();
        }
        self.tracks.swap(0, 1);
        let [tracks, previous] = &mut self.tracks;
        tracks.follow(Some(previous), &output);

        if self.destinations != destinations {
            self.plan = None;
        }
        let plan = self.plan.get_or_insert_with(|| {
            let slots = destinations
                .iter()
                .map(|place| place.unwrap_or_default().into())
                .collect();
            Arc::new(FlightPlan::new(
                Places {
                    target: [0.0; 3],
                    slots,
                },
                self.keep_out.clone(),
                None,
            ))
        });
        self.destinations = destinations;
        let reading = Observation {
            time: 0.0,
            plant: output.header.incarnation,
            round: output.header.round,
            output: &output.values,
            absent: &obstacles,
            plan,
            tracks: tracks,
        };
        for (vehicle, filter) in self.filters.iter_mut().enumerate() {
            let Some(destination) = self.destinations[vehicle] else {
                if self.inputs[vehicle].take().is_some() {
                    filter.reset();
                }
                continue;
            };
            let track = &tracks.all[vehicle];
            let rest = track.setpoint + track.wind_offset + self.coasting_time * track.velocity;
            let mut wanted = track.setpoint + self.gain * (destination - rest);
            filter.project(track.setpoint.as_slice(), wanted.as_mut_slice(), &reading);
            self.inputs[vehicle] = Some(wanted);
        }
    }
}
