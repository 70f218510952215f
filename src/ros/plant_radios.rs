//! The radios of simulated drones that fly on board. Their beacons stay inside the plant's process, and none is lost.

use fdgd_core::drone::point_of;
use fdgd_core::protocol::{Beacon, Output, OwnVehicle, Radio};
use fdgd_core::views::PlantView;

pub struct PlantRadios {
    /// One per drone, and then the ground station's.
    radios: Vec<Radio>,
    in_the_air: Vec<Beacon>,
}

impl PlantRadios {
    /// `None` with a shared output.
    pub fn new(view: &PlantView, incarnation: u64) -> Option<Self> {
        let owners = (0..view.names.len()).map(Some).chain([None]);
        Some(Self {
            radios: owners
                .map(|drone| view.radio(drone, incarnation))
                .collect::<Option<_>>()?,
            in_the_air: Vec::new(),
        })
    }

    /// Gives `publish` each drone's output, and then the ground station's.
    pub fn tick(
        &mut self,
        now: f64,
        truth: &Output,
        mut publish: impl FnMut(Option<usize>, &Output),
    ) {
        let beacons = std::mem::take(&mut self.in_the_air);
        let drones = self.radios.len() - 1;
        let mut output = Output::default();
        for (index, radio) in self.radios.iter_mut().enumerate() {
            beacons
                .iter()
                .for_each(|beacon| _ = radio.hear(now, beacon));
            let drone = (index < drones).then_some(index);
            let vehicle = drone.map(|drone| OwnVehicle {
                setpoint: point_of(&truth.applied, drone),
                position: point_of(&truth.values, drone),
                status: truth.agents[drone],
                pad: Default::default(),
            });
            self.in_the_air
                .extend(radio.tick(now, vehicle.as_ref(), &mut output));
            output.values.extend(&truth.values[3 * drones..]);
            output.agents.extend(&truth.agents[drones..]);
            publish(drone, &output);
        }
    }
}
