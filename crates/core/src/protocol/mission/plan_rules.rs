//! What every node asks of a flight plan.

use super::Refusal;
use crate::drone::{Course, FARTHEST, FlightPlan, Places, Point, Safety, Vector, Violation, Zone};
use crate::math::vector::all_within;
use crate::protocol::Rejection;

/// A course starts wherever the drones are, which can be outside the fence, but not by more than this many metres.
const COURSE_MARGIN: f64 = 100.0;
/// Each drone looks at every zone in every round.
const MOST_ZONES: usize = 1000;

pub struct PlanRules {
    pub drones: usize,
    /// Whether every drone has a place, or none has. `None` admits both.
    pub has_formation: Option<bool>,
    pub safety: Option<Safety>,
    /// For the reason. An agent knows none.
    pub names: Vec<String>,
}

impl PlanRules {
    pub(super) fn refusal(&self, violation: &Violation) -> Refusal {
        Refusal::Plan(Rejection::Unsafe, violation.describe("place", &self.names))
    }

    pub(super) fn admit_ends(&self, places: &Places, keep_out: &[Zone]) -> Result<(), Refusal> {
        let refuse = |rejection, cause: &str| Err(Refusal::Plan(rejection, cause.into()));
        let has_formation = self.has_formation.unwrap_or(!places.slots.is_empty());
        let expected = if has_formation { self.drones } else { 0 };
        if places.slots.len() != expected {
            let cause = format!(
                "the formation has {} slots for {expected} drones",
                places.slots.len()
            );
            return refuse(Rejection::WrongSize, &cause);
        }
        if !all_within(&places.target, FARTHEST)
            || !all_within(places.slots.as_flattened(), FARTHEST)
        {
            return refuse(
                Rejection::NotFinite,
                &format!("the target and the slots must be finite, and within {FARTHEST:e} m"),
            );
        }
        if !keep_out.iter().all(Zone::is_sound) || keep_out.len() > MOST_ZONES {
            let cause = format!(
                "a keep-out zone needs finite numbers, and a positive radius or min below max; at most {MOST_ZONES} zones"
            );
            return refuse(Rejection::Unsafe, &cause);
        }
        match self.safety {
            Some(safety) => safety
                .admit(&places.all(), keep_out)
                .map_err(|violation| self.refusal(&violation)),
            None if keep_out.is_empty() => Ok(()),
            None => refuse(
                Rejection::Unsafe,
                "keep-out zones need `safety`, which the scenario turns off",
            ),
        }
    }

    pub(super) fn admit(&self, plan: &FlightPlan) -> Result<(), Refusal> {
        let key = (self.drones, self.safety);
        if plan.admitted_under.get() == Some(&key)
            && self.has_formation != Some(plan.places.slots.is_empty())
        {
            return Ok(());
        }
        self.admit_ends(&plan.places, &plan.keep_out)?;
        let is_sound =
            |course: &Course| course.is_sound(plan.places.slots.len()) && self.stays_near(course);
        if !plan.course.as_ref().is_none_or(is_sound) {
            return Err(Refusal::Plan(
                Rejection::Unsafe,
                "the course is malformed, or leads far outside the fence".into(),
            ));
        }
        plan.admitted_under.get_or_init(|| key);
        Ok(())
    }

    fn stays_near(&self, course: &Course) -> bool {
        let Some(Safety { fence, .. }) = self.safety else {
            return true;
        };
        let extent = |shape: &Vec<Point>| {
            let start = (
                Vector::repeat(f64::INFINITY),
                Vector::repeat(f64::NEG_INFINITY),
            );
            shape.iter().fold(start, |(low, high), &slot| {
                (low.inf(&slot.into()), high.sup(&slot.into()))
            })
        };
        let extents: Vec<_> = course.shapes.iter().map(extent).collect();
        course.keyframes.iter().all(|keyframe| {
            let ((low, high), target) = (extents[keyframe.shape], Vector::from(keyframe.target));
            (Vector::from(fence.min) - target - low).max() <= COURSE_MARGIN
                && (target + high - Vector::from(fence.max)).max() <= COURSE_MARGIN
        })
    }
}
