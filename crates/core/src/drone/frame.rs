//! Carries an agent's variables along the course and with moving points, so that the method only has to correct what the model misses.

use super::Observation;
use super::course::Blend;
use super::{Course, FlightPlan, Lead, Response};

/// The input that answers an output is applied from the next round until the one after. This is the middle of that time.
const ROUNDS_AHEAD: f64 = 1.5;
/// The pace of a clock that has run ahead of the plant's.
const SLOWED: f64 = 0.9;
/// Seconds after the end of a course for which a late message from it can still come.
const AFTERMATH: f64 = 5.0;

pub struct CourseFrame {
    response: Response,
    period: f64,
    /// The drones whose blocks the variables start with.
    drones: std::ops::Range<usize>,
    /// The plant's incarnation, and the round of the last output.
    heard: Option<(u64, u64)>,
    /// The plant's round as this agent counts it. It runs on evenly when outputs are lost or late.
    clock: [f64; 1],
    blend: Blend,
    leads: Vec<Lead>,
    shift: Vec<f64>,
}

impl CourseFrame {
    pub fn new(
        response: Response,
        period: f64,
        drones: std::ops::Range<usize>,
        leads: Vec<Lead>,
    ) -> Self {
        Self {
            response,
            period,
            shift: vec![0.0; 3 * drones.len()],
            drones,
            heard: None,
            clock: [0.0],
            leads,
            blend: Blend::default(),
        }
    }

    /// How the setpoints move between two rounds.
    #[inline]
    fn shift(&mut self, course: &Course, [from, to]: [f64; 2]) -> Option<&[f64]> {
        let [from, to] = [from, to].map(|round| (round + ROUNDS_AHEAD) * self.period);
        if from.min(to) >= course.end() {
            return None;
        }
        self.blend.clear();
        course.add_at(to, Some(&self.response), 1.0, &mut self.blend);
        course.add_at(from, Some(&self.response), -1.0, &mut self.blend);
        for (shift, drone) in self
            .shift
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(self.drones.clone())
        {
            *shift = course.point(&self.blend, drone).into();
        }
        Some(&self.shift)
    }

    #[inline]
    fn follow_course(&mut self, seen: &Observation<'_>) -> Option<&[f64]> {
        let (round, [clock]) = (seen.round as f64, self.clock);
        let course = seen
            .plan
            .course_at(seen.plant, round * self.period - AFTERMATH);
        let heard = std::mem::replace(&mut self.heard, course.map(|_| (seen.plant, seen.round)));
        let rounds = match heard {
            Some((plant, last)) if plant == seen.plant && last <= seen.round => {
                let is_ahead = last < seen.round && clock > round;
                [
                    clock,
                    round.max(clock + if is_ahead { SLOWED } else { 1.0 }),
                ]
            }
            _ => [round - 1.0, round],
        };
        self.clock = [rounds[1]];
        self.shift(course?, rounds)
    }

    /// Moves on by a round, and gives the shift of the variables, if any.
    #[inline]
    pub fn advance(&mut self, seen: &Observation<'_>) -> Option<&[f64]> {
        let is_under_way = self.follow_course(seen).is_some();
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
        self.heard = None;
        self.leads.iter_mut().for_each(Lead::forget);
    }

    /// Tells a neighbor where this frame stands. It may be empty.
    pub fn tag(&self) -> &[f64] {
        self.heard.map_or(&[], |_| &self.clock)
    }

    /// The shift that brings a message with that tag into this frame, if it needs one.
    #[inline]
    pub fn catch_up(&mut self, plan: &FlightPlan, tag: &[f64]) -> Option<&[f64]> {
        let (&[theirs], [ours]) = (tag.as_array()?, self.clock);
        if theirs == ours || !(0.0..=AFTERMATH).contains(&((ours - theirs).abs() * self.period)) {
            return None;
        }
        let course = plan.course_on(self.heard?.0)?;
        self.shift(course, [theirs, ours])
    }
}
