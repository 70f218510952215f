//! The drones' part of a mission: their places, the way there, and the zones to keep out of.

use std::sync::OnceLock;

use super::FARTHEST;
use super::course::Blend;
use super::{Course, Places, Safety, Vector, Zone};
use crate::math::vector::all_within;

#[derive(Debug, Default)]
pub struct FlightPlan {
    /// Where the drones end up. No slots if their costs alone decide that.
    pub places: Places,
    pub keep_out: Vec<Zone>,
    /// Without one, the feedback alone takes them there.
    pub course: Option<Course>,
    /// The sum over the drones of each of the course's shapes, and of the slots.
    shape_sums: Vec<Vector>,
    slot_sum: Vector,
    /// The limits that it was found to keep, so that the agents of one process check it only once.
    pub(crate) admitted_under: OnceLock<(usize, Option<Safety>)>,
}

/// The plan's reference at one time.
pub struct Reference<'a> {
    plan: &'a FlightPlan,
    /// `None` at rest.
    moving: Option<(&'a Course, &'a Blend)>,
}

impl Reference<'_> {
    /// Zero if there is no formation.
    #[inline]
    pub fn of(&self, drone: usize) -> Vector {
        if self.plan.places.slots.is_empty() {
            return Vector::zeros();
        }
        self.moving.map_or_else(
            || self.plan.places.of(drone),
            |(course, blend)| course.point(blend, drone),
        )
    }

    pub fn is_at_rest(&self) -> bool {
        self.moving.is_none()
    }

    /// Over all drones.
    #[inline]
    pub fn sum(&self) -> Vector {
        let (plan, drones) = (self.plan, self.plan.places.slots.len() as f64);
        self.moving.map_or_else(
            || drones * Vector::from(plan.places.target) + plan.slot_sum,
            |(_, blend)| {
                (blend.shapes.iter()).fold(drones * blend.target, |sum, &(shape, weight)| {
                    sum + weight * plan.shape_sums[shape]
                })
            },
        )
    }
}

impl FlightPlan {
    pub fn new(places: Places, keep_out: Vec<Zone>, course: Option<Course>) -> Self {
        let sum = |slots: &Vec<super::Point>| slots.iter().copied().map(Vector::from).sum();
        Self {
            shape_sums: course
                .iter()
                .flat_map(|course| &course.shapes)
                .map(sum)
                .collect(),
            slot_sum: sum(&places.slots),
            admitted_under: OnceLock::new(),
            places,
            keep_out,
            course,
        }
    }

    /// Whether it asks for nothing, as the mission of agents that are not drones does.
    pub fn is_empty(&self) -> bool {
        self.places.slots.is_empty() && self.keep_out.is_empty()
    }

    /// Whether every number in it can be computed with.
    pub fn is_sound(&self) -> bool {
        let Places { target, slots } = &self.places;
        all_within(target, FARTHEST)
            && all_within(slots.as_flattened(), FARTHEST)
            && self.keep_out.iter().all(Zone::is_sound)
            && self
                .course
                .as_ref()
                .is_none_or(|course| course.is_sound(slots.len()))
    }

    /// The course, if it runs on the clock of that incarnation of the plant.
    #[inline]
    pub fn course_on(&self, plant: u64) -> Option<&Course> {
        self.course
            .as_ref()
            .filter(|course| course.plant == 0 || course.plant == plant)
    }

    /// The course, if it has not ended by then.
    #[inline]
    pub fn course_at(&self, plant: u64, time: f64) -> Option<&Course> {
        self.course_on(plant).filter(|course| time < course.end())
    }

    /// The reference at the end of the course.
    pub fn final_reference(&self) -> Reference<'_> {
        Reference {
            plan: self,
            moving: None,
        }
    }

    /// `blend` is memory to work in.
    #[inline]
    pub fn reference<'a>(&'a self, plant: u64, time: f64, blend: &'a mut Blend) -> Reference<'a> {
        let moving = self.course_at(plant, time).map(|course| {
            blend.clear();
            course.add_at(time, None, 1.0, blend);
            (course, &*blend)
        });
        Reference { plan: self, moving }
    }

    /// The reference at that time, written out.
    pub fn places_at(&self, plant: u64, time: f64) -> Places {
        self.course_at(plant, time)
            .map_or_else(|| self.places.clone(), |course| course.places_at(time))
    }
}
