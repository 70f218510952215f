//! Turns what the method wants of one drone into its next setpoint.
//!
//! ```text
//! method ──▶ own variable ──▶ setpoint chases it ──▶ safety filter ──▶ input
//!                             or flies a detour, once the filter has held it back for a while
//! ```
//!
//! On a course, what the filter holds back is kept as a backlog, and a growing backlog slows the swarm's progress.

use std::sync::Arc;

use super::course::Blend;
use super::detour::{Detour, Ending, Goal};
use super::filter::{SafetyFilter, Wishes};
use super::{ARRIVAL_RADIUS, FleetSpec, FlightPlan, Observation, Vector};

/// Detours in a row that bring a drone no nearer, before it gives up.
const MOST_TRIES: u32 = 4;
/// Seconds before it looks for a way again. They double with each try in vain.
const RETRY_TIME: f64 = 3.0;
/// A drone is stalled if its setpoint keeps under this share of the speed limit while a limit presses on it.
const STALLED: f64 = 0.12;

/// Whether a drone gets on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default, serde::Deserialize)]
#[serde(from = "u8")]
pub enum NavigationStatus {
    #[default]
    Free,
    /// Something is in its way, and it flies round.
    Hindered,
    /// It has found no way.
    Blocked,
}

impl From<u8> for NavigationStatus {
    fn from(number: u8) -> Self {
        [Self::Free, Self::Hindered]
            .get(usize::from(number))
            .copied()
            .unwrap_or(Self::Blocked)
    }
}

/// What a drone's own cost alone asks of it, with everything else where it is.
#[derive(Debug, Clone, Copy)]
pub struct Aim {
    pub place: Vector,
    /// The cost's curvature there, per axis.
    pub stiffness: Vector,
}

/// What the method has done in this round, besides changing the variable.
#[derive(Clone, Copy, Default)]
pub struct Intent {
    /// The part of the change that follows the course and the points.
    pub shift: Vector,
    pub step_size: f64,
    /// `None` for a drone that only seeks its place.
    pub aim: Option<Aim>,
}

/// A stretch of time that began with a limit pressing.
struct Watch {
    start: Vector,
    rounds: f64,
    pressed: f64,
    /// The sum of what the filter took off the steps.
    held_back: Vector,
}

/// How the search for a way to one goal has gone.
#[derive(Default)]
struct Tries {
    goal: Vector,
    least_distance: f64,
    in_vain: u32,
    /// Seconds until the next.
    wait: f64,
}

pub struct Pilot {
    fleet: Arc<FleetSpec>,
    own: usize,
    filter: SafetyFilter,
    /// The backlog, in metres, from which it slows the swarm down.
    tolerance: f64,
    /// The seconds over which progress is judged.
    patience: f64,
    plan: Option<Arc<FlightPlan>>,
    is_launching: bool,
    /// Whether it has a backlog from a course, which may have ended.
    is_catching_up: bool,
    watch: Option<Watch>,
    detour: Option<Detour>,
    tries: Tries,
    status: NavigationStatus,
    pace: f64,
}

impl Pilot {
    pub fn new(fleet: Arc<FleetSpec>, own: usize) -> Self {
        Self {
            filter: SafetyFilter::new(fleet.clone(), own),
            tolerance: (0.5 * fleet.separation()).max(0.3),
            patience: (1.5 * fleet.vehicle(own).response.lag()).max(1.0)
                + 4.0 * fleet.reaction_time(),
            fleet,
            own,
            plan: None,
            is_launching: false,
            is_catching_up: false,
            watch: None,
            detour: None,
            tries: Tries::default(),
            status: NavigationStatus::Free,
            pace: 1.0,
        }
    }

    /// A new course starts where the drone is. One that is blocked stays so, unless the order has changed.
    #[cold]
    fn take_up(&mut self, plan: &Arc<FlightPlan>) {
        let is_new_order = self
            .plan
            .replace(plan.clone())
            .is_none_or(|old| old.places != plan.places || old.keep_out != plan.keep_out);
        if is_new_order {
            self.tries = Tries::default();
        }
        if is_new_order || self.status != NavigationStatus::Blocked {
            (self.detour, self.watch, self.status) = (None, None, NavigationStatus::Free);
        }
    }

    /// Plans a way to its place at once, without waiting to be held back.
    pub fn set_out(&mut self, seen: &Observation<'_>) {
        self.take_up(seen.plan);
        self.look_for_a_way(self.place(Intent::default(), seen), true, seen);
    }

    /// Gives the next setpoint. It takes out of `variable` what must not pile up there.
    #[inline]
    pub fn steer(
        &mut self,
        setpoint: Vector,
        variable: &mut Vector,
        intent: Intent,
        seen: &Observation<'_>,
    ) -> Vector {
        if !self
            .plan
            .as_ref()
            .is_some_and(|plan| Arc::ptr_eq(plan, seen.plan))
        {
            self.take_up(seen.plan);
        }
        let (fleet, status) = (&*self.fleet, &seen.output.agents[self.own]);
        let is_on_course = seen.plan.course_at(seen.clock.time).is_some();
        let height = seen.tracks.all[self.own].position.z
            - fleet
                .safety
                .as_ref()
                .map_or(0.0, |safety| safety.fence.floor);
        self.is_launching = is_on_course
            && (height < -ARRIVAL_RADIUS
                || (self.is_launching && height < 1.2 * fleet.separation()));
        let keeps_margin = intent.aim.is_some() || seen.plan.course.is_none();
        let margin = fleet.margin(status.position_error);
        let wishes = Wishes {
            margin: keeps_margin.then_some(margin),
            course_margin: if keeps_margin { 0.0 } else { margin },
            place: keeps_margin.then(|| self.place(intent, seen)),
            is_launching: self.is_launching,
        };
        if status.parked {
            (self.pace, self.watch) = (0.0, None);
        } else if (self.detour.is_some() || self.status != NavigationStatus::Free)
            && let Some(wanted) = self.leave_course(setpoint, intent, seen)
        {
            // The route has its margins in it.
            *variable = setpoint + self.filter.allow(setpoint, wanted, seen, Wishes::default());
            self.pace = 1.0;
            return *variable;
        }
        // On board, the method's step is spread over the rounds until its next.
        let wanted =
            intent.shift + (*variable - intent.shift - setpoint) / f64::from(self.fleet.every());
        let step = self.filter.allow(setpoint, wanted, seen, wishes);
        let next = setpoint + step;
        self.is_catching_up = is_on_course
            || (self.is_catching_up && step != wanted && self.filter.pressed().next().is_none());
        let keeps_backlog = self.is_catching_up && (self.tries.wait <= 0.0 || intent.aim.is_none());
        *variable = if keeps_backlog {
            next + (*variable - next).cap_magnitude(3.0 * self.tolerance)
        } else {
            *variable - (wanted - step)
        };
        if !status.parked {
            self.pace = if keeps_backlog && step != wanted {
                (2.0 - (*variable - next).norm() / self.tolerance).clamp(0.0, 1.0)
            } else {
                1.0
            };
            self.tries.wait -= self.fleet.period;
            if self.watch.is_some() || self.filter.pressed().next().is_some() {
                self.watch_progress(next, wanted - step, keeps_backlog, intent, seen);
            }
        }
        next
    }

    /// Where the plan or its own cost wants it.
    fn place(&self, intent: Intent, seen: &Observation<'_>) -> Vector {
        intent.aim.map_or_else(
            || {
                seen.plan
                    .reference(seen.clock.time, &mut Blend::default())
                    .of(self.own)
            },
            |aim| aim.place,
        )
    }

    /// The step of a drone that flies a detour or is blocked. `None` leaves it to the method.
    #[cold]
    fn leave_course(
        &mut self,
        setpoint: Vector,
        intent: Intent,
        seen: &Observation<'_>,
    ) -> Option<Vector> {
        let (track, has_a_place) = (&seen.tracks.all[self.own], intent.aim.is_none());
        let Some(detour) = &mut self.detour else {
            // The others' costs leave a blocked drone out, and so does its own.
            self.tries.wait -= if has_a_place { self.fleet.period } else { 0.0 };
            if has_a_place && self.tries.wait <= 0.0 {
                self.look_for_a_way(self.place(intent, seen), true, seen);
            } else if !has_a_place && self.watch.is_none() && self.filter.pressed().next().is_none()
            {
                self.status = NavigationStatus::Free;
            }
            return has_a_place.then(Vector::zeros);
        };
        let ending = match detour.step(
            &self.fleet,
            track.position,
            setpoint + track.wind_offset,
            self.patience,
        ) {
            Ok(step) => {
                self.status = if detour.is_flying() {
                    self.status.max(NavigationStatus::Hindered)
                } else {
                    self.status
                };
                return step.or(has_a_place.then(Vector::zeros));
            }
            Err(ending) => ending,
        };
        (self.detour, self.watch) = (None, None);
        let gives_up = self.tries.in_vain >= MOST_TRIES;
        (self.status, self.tries.wait) = match ending {
            Ending::Arrived => (NavigationStatus::Free, 0.0),
            // Two drones that have got in each other's way must not both try again at once.
            Ending::Stuck if !gives_up => {
                (self.status, self.patience * (self.own % 4) as f64 / 2.0)
            }
            Ending::Nearest | Ending::Stuck if !has_a_place => {
                (NavigationStatus::Free, self.retry_time())
            }
            // What is in the way may be a drone that is about to leave.
            _ if !gives_up && self.tries.in_vain == 0 && has_a_place => {
                (self.status.max(NavigationStatus::Hindered), self.patience)
            }
            _ => (NavigationStatus::Blocked, self.retry_time()),
        };
        Some(Vector::zeros())
    }

    fn retry_time(&self) -> f64 {
        RETRY_TIME * f64::from(1 << self.tries.in_vain.saturating_sub(MOST_TRIES).min(4))
    }

    fn look_for_a_way(&mut self, goal: Vector, is_place: bool, seen: &Observation<'_>) {
        let distance = (goal - seen.tracks.all[self.own].rest()).norm();
        let tries = &mut self.tries;
        let is_new = (goal - tries.goal).norm() > 0.3 * distance.max(1.0)
            || distance < tries.least_distance - self.tolerance;
        *tries = if is_new {
            Tries {
                goal,
                least_distance: distance,
                ..Tries::default()
            }
        } else {
            Tries {
                in_vain: tries.in_vain + 1,
                ..*tries
            }
        };
        self.detour = Some(Detour::new(
            &self.fleet,
            self.own,
            Goal {
                point: goal,
                is_place,
            },
            seen,
        ));
    }

    #[cold]
    fn watch_progress(
        &mut self,
        setpoint: Vector,
        held_back: Vector,
        keeps_backlog: bool,
        intent: Intent,
        seen: &Observation<'_>,
    ) {
        let (fleet, is_pressed) = (&*self.fleet, self.filter.pressed().next().is_some());
        let watch = self.watch.get_or_insert(Watch {
            start: setpoint,
            rounds: 0.0,
            pressed: 0.0,
            held_back: Vector::zeros(),
        });
        (watch.rounds, watch.pressed, watch.held_back) = (
            watch.rounds + 1.0,
            watch.pressed + f64::from(is_pressed),
            watch.held_back + held_back,
        );
        // A course waits for a drone whose radio has only faltered.
        let patience = self.patience
            + if keeps_backlog && fleet.radio.is_some() {
                fleet.parking_time()
            } else {
                0.0
            };
        let Some(watch) = self
            .watch
            .take_if(|watch| watch.rounds * fleet.period >= patience)
        else {
            return;
        };
        let is_slow = (setpoint - watch.start).norm()
            < STALLED * fleet.derived().speeds.any * patience
            && (!keeps_backlog || self.pace < 0.3);
        if !is_slow
            || watch.pressed < watch.rounds / 2.0
            || self.tries.wait > 0.0
            || self.detour.is_some()
        {
            return;
        }
        let (position, place) = (seen.tracks.all[self.own].position, self.place(intent, seen));
        // What the filter holds back at rest is the pull of all costs together. Another's cost is taken to be as stiff as its own.
        let pull = watch.held_back / watch.rounds * f64::from(fleet.every()) / intent.step_size;
        let goal =
            intent
                .aim
                .filter(|_| !keeps_backlog)
                .map_or(place, |Aim { stiffness, .. }| {
                    let own_pull = (place - position).component_mul(&stiffness);
                    let along = pull.normalize();
                    let is_its_own = (0.7..1.4).contains(&(own_pull.dot(&along) / pull.norm()));
                    if is_its_own {
                        place
                    } else {
                        position + pull / (2.0 * stiffness.max()).max(0.5)
                    }
                });
        if (goal - position).norm() > ARRIVAL_RADIUS {
            self.look_for_a_way(goal, goal == place, seen);
        }
    }

    /// Call it when the setpoint was set from outside, or has stood still.
    pub fn reset(&mut self) {
        self.filter.reset();
        (self.detour, self.watch, self.status, self.pace) =
            (None, None, NavigationStatus::Free, 1.0);
    }

    /// The share of the course's speed that it can keep.
    #[inline]
    pub fn pace(&self) -> f64 {
        self.pace
    }

    #[inline]
    pub fn status(&self) -> NavigationStatus {
        self.status
    }

    /// The limits that shaped the last round, in words.
    pub fn active(&self) -> Vec<&'static str> {
        self.filter.active()
    }
}
