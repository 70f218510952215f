//! Steers returning vehicles, with the same routes and avoidance that the agents use. It needs no agent, which may be dead.

use std::sync::Arc;

use super::stack::Point;
use crate::drone::{
    FleetSpec, FlightPlan, Intent, NavigationStatus, Observation, Pilot, Places, Tracks, Zone,
    point_of,
};
use crate::protocol::Output;

pub struct Homing {
    /// As of the newest output, and of the one before.
    tracks: [Tracks; 2],
    pilots: Vec<Pilot>,
    keep_out: Vec<Zone>,
    destinations: Vec<Option<Point>>,
    /// The destinations and the zones, as the pilots read them.
    plan: Option<Arc<FlightPlan>>,
    inputs: Vec<Option<Point>>,
}

impl Homing {
    pub fn new(fleet: &Arc<FleetSpec>) -> Self {
        Self {
            tracks: [(); 2].map(|()| Tracks::new(fleet.clone())),
            pilots: (0..fleet.drones)
                .map(|own| Pilot::new(fleet.clone(), own))
                .collect(),
            keep_out: Vec::new(),
            destinations: vec![None; fleet.drones],
            plan: None,
            inputs: vec![None; fleet.drones],
        }
    }

    pub fn set_keep_out(&mut self, zones: &[Zone]) {
        if self.keep_out != zones {
            (self.keep_out, self.plan) = (zones.to_vec(), None);
        }
    }

    /// The next setpoint of a vehicle that had a destination at the last output.
    pub fn input(&self, vehicle: usize) -> Option<Point> {
        self.inputs[vehicle]
    }

    pub fn is_blocked(&self, vehicle: usize, destination: Option<Point>) -> bool {
        self.destinations[vehicle] == destination
            && self.pilots[vehicle].status() == NavigationStatus::Blocked
    }

    /// Call it with every output, also while no vehicle returns.
    pub fn follow(&mut self, output: &Output, destinations: Vec<Option<Point>>) {
        // A returning vehicle follows its setpoints, though not its agent's.
        let mut output = output.clone();
        for (status, destination) in output.agents.iter_mut().zip(&destinations) {
            status.engaged |= destination.is_some();
        }
        // A vehicle lands between those that stand round its pad.
        let separation = self.tracks[0].fleet().separation();
        for drone in 0..destinations.len() {
            let at = point_of(&output.values, drone);
            let is_beside = |pad: &Point| (pad - at).xy().norm() < 1.5 * separation;
            if output.agents[drone].grounded && destinations.iter().flatten().any(is_beside) {
                output.agents[drone].age = f64::INFINITY;
                output
                    .tracks
                    .get_mut(drone)
                    .into_iter()
                    .for_each(|track| track.is_seen = false);
            }
        }
        self.tracks.swap(0, 1);
        let [tracks, previous] = &mut self.tracks;
        tracks.follow(Some(previous), &output);
        let has_changed = self
            .plan
            .take_if(|_| self.destinations != destinations)
            .is_some()
            || self.plan.is_none();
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
        let seen = Observation {
            output: &output,
            age: 0.0,
            tracks,
            absent: &[],
            plan,
            time: 0.0,
            clock: Default::default(),
            measured_at: 0.0,
        };
        for (vehicle, pilot) in self.pilots.iter_mut().enumerate() {
            let Some(destination) = self.destinations[vehicle] else {
                self.inputs[vehicle]
                    .take()
                    .iter()
                    .for_each(|_| pilot.reset());
                continue;
            };
            if has_changed {
                pilot.set_out(&seen);
            }
            // The route takes it there. This only holds it against the wind.
            let (fleet, track) = (tracks.fleet(), &tracks.all[vehicle]);
            let gain = fleet.interval() / (fleet.vehicle(vehicle).response.lag() + fleet.latency);
            let mut wanted = track.setpoint + gain.min(1.0) * (destination - track.rest());
            self.inputs[vehicle] =
                Some(pilot.steer(track.setpoint, &mut wanted, Intent::default(), &seen));
        }
    }
}
