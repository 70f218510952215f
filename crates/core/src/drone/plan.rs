//! The drones' part of a mission: their places, the way there, and the zones to keep out of.

use std::sync::OnceLock;

use super::course::Blend;
use super::{
    Course, FARTHEST, Finish, Formation, Heading, Obstacles, Places, Point, SurveyPlan, Vector,
    Zone,
};
use crate::math::vector::all_within;

/// Change one only before it is shared: it remembers what is worked out from it.
#[derive(Debug, Default)]
pub struct FlightPlan {
    /// Where the drones are ordered. No slots if their costs alone decide that.
    pub places: Places,
    pub keep_out: Vec<Zone>,
    /// Without one, the feedback alone takes them there.
    pub course: Option<Course>,
    /// The last one ordered, if that is known.
    pub formation: Option<Formation>,
    /// The drones whose slots are not of that formation, but only somewhere to wait. This and the next are ascending.
    pub waiting: Vec<u32>,
    /// The drones that have no way to their places. Their routes end elsewhere.
    pub blocked: Vec<u32>,
    /// The numbers of the waypoints that some drone cannot pass.
    pub missed: Vec<u32>,
    /// One per drone, or none.
    pub headings: Vec<Heading>,
    pub finish: Finish,
    pub survey: Option<SurveyPlan>,
    pub(crate) cache: Cache,
}

#[derive(Debug, Default)]
pub(crate) struct Cache {
    /// Over the drones: of each of the course's shapes, and last of the slots.
    sums: OnceLock<Vec<Vector>>,
    zones: OnceLock<Obstacles>,
    /// The fleet whose limits it was found to keep, so that the agents of one process check it only once.
    pub admitted_under: OnceLock<std::sync::Arc<super::FleetSpec>>,
}

impl Clone for FlightPlan {
    fn clone(&self) -> Self {
        Self {
            formation: self.formation.clone(),
            waiting: self.waiting.clone(),
            blocked: self.blocked.clone(),
            missed: self.missed.clone(),
            headings: self.headings.clone(),
            finish: self.finish,
            survey: self.survey.clone(),
            ..Self::new(
                self.places.clone(),
                self.keep_out.clone(),
                self.course.clone(),
            )
        }
    }
}

/// The plan's reference at one time.
pub struct Reference<'a> {
    plan: &'a FlightPlan,
    /// `None` where every drone belongs at its place.
    moving: Option<(&'a Course, &'a Blend)>,
}

impl Reference<'_> {
    /// Zero if there is no formation.
    #[inline]
    pub fn of(&self, drone: usize) -> Vector {
        match self.moving {
            Some((course, blend)) => course.point(blend, drone),
            None if self.plan.places.slots.is_empty() => Vector::zeros(),
            None => self.plan.places.of(drone),
        }
    }

    pub fn target(&self) -> Vector {
        self.moving
            .map_or(self.plan.places.target.into(), |(_, blend)| blend.target)
    }

    /// Over all drones.
    #[inline]
    pub fn sum(&self) -> Vector {
        let (plan, drones) = (self.plan, self.plan.places.slots.len() as f64);
        let sums = plan.cache.sums.get_or_init(|| {
            let shapes = plan
                .course
                .iter()
                .flat_map(|course| &course.shapes)
                .chain([&plan.places.slots]);
            shapes
                .map(|slots: &Vec<Point>| slots.iter().copied().map(Vector::from).sum())
                .collect()
        });
        let Some((course, blend)) = self.moving else {
            return drones * Vector::from(plan.places.target) + sums[sums.len() - 1];
        };
        let in_formation = blend
            .shapes
            .iter()
            .fold(drones * blend.target, |sum, &(shape, weight)| {
                sum + weight * sums[shape]
            });
        course.routes.iter().fold(in_formation, |sum, &(drone, _)| {
            sum + course.point(blend, drone) - course.in_formation(blend, drone)
        })
    }
}

impl FlightPlan {
    pub fn new(places: Places, keep_out: Vec<Zone>, course: Option<Course>) -> Self {
        Self {
            places,
            keep_out,
            course,
            ..Self::default()
        }
    }

    /// Whether it asks for nothing, as the mission of agents that are not drones does.
    pub fn is_empty(&self) -> bool {
        self.places.slots.is_empty() && self.keep_out.is_empty()
    }

    /// Whether every number in it can be computed with.
    pub fn is_sound(&self) -> bool {
        let Places { target, slots } = &self.places;
        let are_drones = |list: &Vec<u32>| {
            list.is_sorted_by(|a, b| a < b)
                && list.iter().all(|&drone| (drone as usize) < slots.len())
        };
        all_within(target, FARTHEST)
            && all_within(slots.as_flattened(), FARTHEST)
            && self.keep_out.iter().all(|zone| zone.flaw().is_none())
            && self
                .course
                .as_ref()
                .is_none_or(|course| !slots.is_empty() && course.is_sound(slots.len()))
            && [&self.waiting, &self.blocked].into_iter().all(are_drones)
            && self.headings.iter().all(Heading::is_sound)
            && self
                .survey
                .as_ref()
                .is_none_or(|survey| survey.is_sound(slots.len()))
    }

    /// Whether its course leads every drone that is not blocked to its place. It must be sound.
    pub fn ends_at_its_places(&self) -> bool {
        self.course.as_ref().is_none_or(|course| {
            let mut blend = Blend::default();
            course.blend(course.end(), &mut blend);
            (0..self.places.slots.len()).all(|drone| {
                self.is_blocked(drone)
                    || (course.point(&blend, drone) - self.places.of(drone)).norm() < 1e-3
            })
        })
    }

    #[inline]
    pub fn zones(&self) -> &Obstacles {
        self.cache
            .zones
            .get_or_init(|| Obstacles::of(&self.keep_out))
    }

    #[inline]
    pub fn is_blocked(&self, drone: usize) -> bool {
        self.blocked.binary_search(&(drone as u32)).is_ok()
    }

    #[inline]
    pub fn heading_of(&self, drone: usize) -> Heading {
        self.headings.get(drone).copied().unwrap_or_default()
    }

    /// Of a plan that lands: whether only the way down is left by then.
    pub fn is_descending(&self, time: f64) -> bool {
        self.course.as_ref().is_some_and(|course| {
            course
                .waypoints
                .last()
                .is_none_or(|last| time >= last.time + course.smoothing / 2.0)
        })
    }

    /// The course, if it has not ended by then.
    #[inline]
    pub fn course_at(&self, time: f64) -> Option<&Course> {
        self.course.as_ref().filter(|course| time < course.end())
    }

    /// The same for a progress that the drones have reported, which a beacon may round down.
    pub fn unfinished_course(&self, progress: f64) -> Option<&Course> {
        const ROUNDING: f64 = 0.05;
        self.course_at(progress + ROUNDING)
    }

    /// Whether the reference passes one between these two times, and a second or more after the first.
    #[inline]
    pub fn passes_a_waypoint(&self, [from, to]: [f64; 2]) -> bool {
        let passed = |course: &Course, time: f64| {
            course
                .waypoints
                .partition_point(|waypoint| waypoint.time + course.smoothing / 2.0 <= time)
        };
        to >= from + 1.0
            && self
                .course
                .as_ref()
                .is_some_and(|course| passed(course, from) != passed(course, to))
    }

    /// With every drone at its place.
    pub fn final_reference(&self) -> Reference<'_> {
        Reference {
            plan: self,
            moving: None,
        }
    }

    /// `blend` is memory to work in.
    #[inline]
    pub fn reference<'a>(&'a self, time: f64, blend: &'a mut Blend) -> Reference<'a> {
        let course = self
            .course
            .as_ref()
            .filter(|course| time < course.end() || !self.blocked.is_empty());
        let moving = course.map(|course| {
            course.blend(time.min(course.end()), blend);
            (course, &*blend)
        });
        Reference { plan: self, moving }
    }

    /// The reference at that time, written out.
    pub fn places_at(&self, time: f64) -> Places {
        let mut blend = Blend::default();
        let reference = self.reference(time, &mut blend);
        let slots = (0..self.places.slots.len())
            .map(|drone| (reference.of(drone) - reference.target()).into());
        Places {
            target: reference.target().into(),
            slots: slots.collect(),
        }
    }
}
