//! Watches the swarm, and has the course planned again when it no longer fits.
//!
//! With a shared output the director does this. On board every agent watches, and the first drone that takes part plans.

use std::sync::Arc;

use super::Navigator;
use super::departure::{Part, parts_in, stopped_in};
use super::navigator::Situation;
use crate::drone::{FlightPlan, Places, Stopped, Task};
use crate::protocol::Measurement;

/// Seconds for which a drone must have left or joined before the formation closes or opens. On board, every new course waits so long.
const SETTLED_ROLL: f64 = 0.5;
/// Seconds between two looks at the drones that stand in the way, and the metres by which one must have moved.
const LOOK_INTERVAL: f64 = 1.0;
const MOVED: f64 = 0.3;

#[derive(Default)]
pub struct Lookout {
    /// As of the last output, and since when.
    parts: Vec<Part>,
    since: f64,
    stopped: Vec<Stopped>,
    looked_at: f64,
    plant: u64,
    is_due: bool,
    /// The places that it last tried again for, and how many drones were blocked then.
    retried: Option<(Places, usize)>,
    /// With the plan that it revises.
    task: Option<(Arc<FlightPlan>, Task<Option<FlightPlan>>)>,
}

impl Lookout {
    /// Makes it look at everything afresh, as after an order from elsewhere or a gap in the outputs.
    pub fn reset(&mut self) {
        self.is_due = true;
    }

    /// Gives a revised plan, if one is needed and ready. `own` is the drone that calls, which plans only in its turn.
    pub fn watch(
        &mut self,
        now: f64,
        navigator: &Navigator,
        plan: &Arc<FlightPlan>,
        measurement: &Arc<Measurement>,
        own: Option<usize>,
    ) -> Option<FlightPlan> {
        let fleet = navigator.fleet();
        if !parts_in(measurement, fleet).eq(self.parts.iter().copied()) {
            (self.parts, self.since, self.is_due) =
                (parts_in(measurement, fleet).collect(), now, true);
        }
        if now - self.looked_at >= LOOK_INTERVAL {
            let stopped = stopped_in(measurement, |drone| self.parts[drone] != Part::Out);
            let has_moved = |(old, new): (&Stopped, &Stopped)| {
                (old.ends[1] - new.ends[1]).norm() + (old.radius - new.radius).abs() > MOVED
            };
            if stopped.len() != self.stopped.len()
                || self.stopped.iter().zip(&stopped).any(has_moved)
            {
                (self.stopped, self.is_due) = (stopped, true);
            }
            self.looked_at = now;
        }
        // A way that was not found through a crowd may be open once that has come to rest.
        let blocked = plan.blocked.len();
        let time = measurement
            .tracks()
            .map_or(0.0, |tracks| tracks.progress.clock.time);
        let is_tried =
            |(places, count): &(Places, usize)| *count == blocked && *places == plan.places;
        if blocked == 0 {
            self.retried = None;
        } else if plan.unfinished_course(time).is_none()
            && !self.retried.as_ref().is_some_and(is_tried)
        {
            (self.retried, self.is_due) = (Some((plan.places.clone(), blocked)), true);
        }
        let plant = measurement.output().header.incarnation;
        let is_new_plant = ![0, plant].contains(&self.plant);
        let first = self
            .parts
            .iter()
            .position(|&part| part != Part::Out)
            .filter(|_| !plan.places.slots.is_empty());
        self.is_due |= navigator.is_due_home(plan, Some(measurement)) && self.looked_at == now;
        if (self.is_due || is_new_plant || self.plant == 0)
            && self.task.is_none()
            && first.is_some_and(|first| own.is_none_or(|own| own == first))
        {
            let closes_gaps = || {
                navigator.left_out(
                    &navigator.formation(plan),
                    self.parts.iter().map(|&part| part != Part::Out),
                ) != plan.waiting
            };
            if now - self.since >= SETTLED_ROLL
                || !(own.is_some() || (navigator.rules.close_gaps && closes_gaps()))
            {
                let (navigator, old, measurement) =
                    (navigator.clone(), plan.clone(), measurement.clone());
                let work = move || {
                    navigator.revise(
                        Situation {
                            plan: &old,
                            measurement: Some(&measurement),
                        },
                        is_new_plant,
                    )
                };
                (self.task, self.is_due, self.plant) = (
                    Some((plan.clone(), Task::start(fleet.plans_in_background, work))),
                    false,
                    plant,
                );
            }
        }
        let (old, task) = self.task.as_mut()?;
        let (revised, is_current) = (task.poll()?, Arc::ptr_eq(old, plan));
        (self.task, self.is_due) = (None, self.is_due || !is_current);
        revised.filter(|_| is_current)
    }
}
