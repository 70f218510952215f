//! Carries an agent's variables along the course and with moving points, so that the method only has to correct what the model misses.

use std::ops::Range;
use std::sync::Arc;

use super::course::Blend;
use super::{Course, CourseClock, FleetSpec, FlightPlan, Lead, Observation, Vector, point_of};

/// The input that answers an output is applied from the next round until the one after. This is the middle of that time.
const ROUNDS_AHEAD: f64 = 1.5;
/// Seconds after the end of a course for which a late message from it can still come.
const AFTERMATH: f64 = 5.0;

pub struct CourseFrame {
    fleet: Arc<FleetSpec>,
    /// The drones whose blocks the variables start with.
    drones: Range<usize>,
    /// The plan and the clock of the last round. `None` after a pause.
    followed: Option<(Arc<FlightPlan>, CourseClock)>,
    /// Where the course had the setpoints then.
    setpoints: Vec<Vector>,
    /// One per kind of vehicle.
    blends: Vec<Blend>,
    leads: Vec<Lead>,
    shift: Vec<f64>,
}

impl CourseFrame {
    pub fn new(fleet: Arc<FleetSpec>, drones: Range<usize>, leads: Vec<Lead>) -> Self {
        Self {
            setpoints: vec![Vector::zeros(); drones.len()],
            blends: vec![Blend::default(); fleet.vehicles.len()],
            shift: vec![0.0; 3 * drones.len()],
            followed: None,
            fleet,
            drones,
            leads,
        }
    }

    /// Visits each drone's last setpoint, its setpoint at `clock`, and its part of the shift.
    #[inline]
    fn visit(
        &mut self,
        course: &Course,
        clock: CourseClock,
        mut visit: impl FnMut(usize, &mut Vector, Vector) -> Vector,
    ) {
        let fleet = &*self.fleet;
        for (blend, vehicle) in self.blends.iter_mut().zip(&fleet.vehicles) {
            course.blend(
                clock.setpoint(&vehicle.response, ROUNDS_AHEAD * fleet.period, fleet),
                blend,
            );
        }
        for ((shift, last), drone) in self
            .shift
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(&mut self.setpoints)
            .zip(self.drones.clone())
        {
            *shift = visit(
                drone,
                last,
                course.point(&self.blends[fleet.kind_of(drone)], drone),
            )
            .into();
        }
    }

    /// Tells whether there is a shift.
    #[inline]
    fn follow_course(&mut self, seen: &Observation<'_>, variables: &[f64]) -> bool {
        let Some(course) = &seen.plan.course else {
            self.followed = None;
            return false;
        };
        let first = self.drones.start;
        match &mut self.followed {
            Some((plan, clock))
                if Arc::ptr_eq(plan, seen.plan) && (seen.clock.time - clock.time).abs() < 1.0 =>
            {
                if std::mem::replace(clock, seen.clock).time >= course.end() {
                    return false;
                }
                self.visit(course, seen.clock, |_, last, setpoint| {
                    setpoint - std::mem::replace(last, setpoint)
                });
            }
            followed => {
                let goes_on = followed.replace((seen.plan.clone(), seen.clock)).is_some();
                // A new course either goes on from the old one, or starts a drone afresh from where it is.
                self.visit(course, seen.clock, |drone, last, setpoint| {
                    let jump = setpoint - std::mem::replace(last, setpoint);
                    let variable = point_of(variables, drone - first);
                    let Some(track) = seen.tracks.all.get(drone) else {
                        return f64::from(goes_on) * jump;
                    };
                    let miss =
                        |shift: &Vector| (variable + shift + track.wind_offset - setpoint).norm();
                    let afresh = track.setpoint - variable;
                    match goes_on {
                        true if miss(&jump) <= miss(&afresh) + 0.1 => jump,
                        true => afresh,
                        false => Vector::zeros(),
                    }
                });
            }
        }
        true
    }

    /// Moves on by a round, and gives the shift of the first so many `variables`, if any.
    #[inline]
    pub fn advance(&mut self, seen: &Observation<'_>, variables: &[f64]) -> Option<&[f64]> {
        let is_under_way = self.follow_course(seen, variables);
        if !is_under_way && !self.leads.is_empty() {
            self.shift.fill(0.0);
        }
        self.leads
            .iter_mut()
            .for_each(|lead| lead.add_shift(seen, self.drones.clone(), &mut self.shift));
        (is_under_way || !self.leads.is_empty()).then_some(&self.shift)
    }

    /// Stands still until the next call to [`advance`](Self::advance).
    pub fn pause(&mut self) {
        self.followed = None;
        self.leads.iter_mut().for_each(Lead::forget);
    }

    /// Tells a neighbor where this frame stands, while a course is under way.
    pub fn tag(&self) -> Option<[f64; 3]> {
        let (plan, clock) = self.followed.as_ref()?;
        plan.course_at(clock.time - AFTERMATH)
            .map(|_| [clock.progress, clock.time, clock.rate])
    }

    /// The shift that brings a message with that tag into this frame, if it needs one.
    #[inline]
    pub fn catch_up(&mut self, tag: &[f64]) -> Option<&[f64]> {
        let (&[progress, time, rate], (plan, ours)) = (tag.as_array()?, self.followed.as_ref()?);
        let theirs = CourseClock {
            progress,
            time,
            rate,
        };
        let is_near = (ours.progress - progress)
            .abs()
            .max((ours.time - time).abs())
            <= AFTERMATH
            && rate.abs() <= 2.0;
        if theirs == *ours || !is_near || progress.is_nan() || time.is_nan() {
            return None;
        }
        let plan = plan.clone();
        self.visit(plan.course.as_ref()?, theirs, |_, ours, theirs| {
            *ours - theirs
        });
        Some(&self.shift)
    }
}
