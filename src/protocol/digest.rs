//! Messages that many agents read, with the work that they would all repeat done once.

use serde::{Deserialize, Serialize};

use super::{Mission, Output};
use crate::drone::{Proximity, Vector, point_of};
use crate::math::vector::all_finite;
use crate::method::{Reading, Surroundings};

/// An [`Output`], checked and indexed. The agents of one process share it.
#[derive(Debug, Clone, Default)]
pub struct Measurement {
    output: Output,
    finite: bool,
    /// The agents that are not engaged or not validly measured, ascending.
    inactive: Vec<u32>,
    unseen: Vec<u32>,
    position_sum: Vector,
    proximity: Proximity,
}

impl Measurement {
    pub fn new(output: Output) -> Self {
        let mut measurement = Self::default();
        measurement.rewrite(|place| *place = output);
        measurement
    }

    /// Replaces the output, reusing the memory.
    pub fn rewrite<R>(&mut self, write: impl FnOnce(&mut Output) -> R) -> R {
        let result = write(&mut self.output);
        let Output {
            values,
            applied,
            agents,
            ..
        } = &self.output;
        self.finite = all_finite(values) && all_finite(applied);
        self.inactive.clear();
        self.unseen.clear();
        for (agent, standing) in (0..)
            .zip(agents)
            .filter(|(_, standing)| !standing.is_active())
        {
            self.inactive.push(agent);
            if standing.age.is_infinite() {
                self.unseen.push(agent);
            }
        }
        if self.finite && values.len() == 3 * agents.len() {
            self.position_sum = (0..agents.len()).map(|drone| point_of(values, drone)).sum();
            self.proximity.rebuild(values);
        }
        result
    }

    #[inline]
    pub fn output(&self) -> &Output {
        &self.output
    }

    pub fn is_finite(&self) -> bool {
        self.finite
    }

    pub(super) fn inactive(&self) -> &[u32] {
        &self.inactive
    }

    #[inline]
    pub fn reading<'a>(&'a self, orders: &'a Orders, absent: &'a [u32]) -> Reading<'a> {
        let (output, places) = (self.output.values.as_slice(), &orders.mission.places);
        let mut mean_miss = Vector::zeros();
        if places.slots.len() > absent.len() {
            let of_absent: Vector = absent
                .iter()
                .map(|&drone| places.miss(output, drone as usize))
                .sum();
            mean_miss = (self.position_sum - orders.place_sum - of_absent)
                / (places.slots.len() - absent.len()) as f64;
        }
        Reading {
            output,
            places,
            absent,
            mean_miss,
        }
    }

    #[inline]
    pub fn surroundings(&self) -> Surroundings<'_> {
        let Output {
            header,
            values,
            applied,
            ..
        } = &self.output;
        Surroundings {
            round: header.round,
            positions: values,
            applied,
            proximity: &self.proximity,
            unseen: &self.unseen,
        }
    }
}

/// A [`Mission`], with the sum of its places. The agents of one process share it.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "Mission", into = "Mission")]
pub struct Orders {
    mission: Mission,
    place_sum: Vector,
}

impl Orders {
    #[inline]
    pub fn mission(&self) -> &Mission {
        &self.mission
    }

    pub fn is_finite(&self) -> bool {
        all_finite(self.place_sum.as_slice()) && self.mission.step_size.is_finite()
    }
}

impl From<Mission> for Orders {
    fn from(mission: Mission) -> Self {
        Self {
            place_sum: (0..mission.places.slots.len())
                .map(|drone| mission.places.of(drone))
                .sum(),
            mission,
        }
    }
}

impl From<Orders> for Mission {
    fn from(orders: Orders) -> Self {
        orders.mission
    }
}
