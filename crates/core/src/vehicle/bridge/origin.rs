//! Chooses the place on Earth of the swarm frame's zero.

use crate::vehicle::settings::GeoPoint;
use crate::vehicle::stack::Seconds;

/// How long the first vehicle has to report its origin once another has.
const PATIENCE: Seconds = 5.0;

#[derive(Default)]
pub struct SwarmOrigin {
    pub chosen: Option<GeoPoint>,
    deadline: Option<Seconds>,
    /// The last bridge's choice, and its vehicles' origins. One that is still the same has not booted since.
    pub recorded: Option<(GeoPoint, Vec<GeoPoint>)>,
}

impl SwarmOrigin {
    /// `vehicles` are the names and the estimators' origins, in the agents' order.
    pub fn choose(&mut self, now: Seconds, vehicles: &[(&str, Option<GeoPoint>)]) {
        if let Some((origin, known)) = &self.recorded
            && vehicles
                .iter()
                .any(|(_, own)| own.is_some_and(|own| known.contains(&own)))
        {
            log::info!("the swarm's zero is where it was before the restart");
            self.chosen = Some(*origin);
            return;
        }
        let Some(&(name, Some(origin))) = vehicles.iter().find(|(_, origin)| origin.is_some())
        else {
            return;
        };
        if let (first, None) = vehicles[0] {
            if now < *self.deadline.get_or_insert(now + PATIENCE) {
                return;
            }
            log::warn!(
                "{first} reports no origin, so the target and the fence lie around another's"
            );
        }
        let GeoPoint {
            latitude,
            longitude,
            altitude,
        } = *self.chosen.insert(origin);
        log::info!(
            "the swarm's zero is {name}'s origin. To keep it, set drones.origin: \
             {{latitude: {latitude}, longitude: {longitude}, altitude: {altitude}}}"
        );
    }
}
