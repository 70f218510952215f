//! The navigator's part in a survey: it begins one, and shares out what is left whenever the crew or the site changes.

use super::departure::Start;
use super::navigator::{Situation, amended};
use super::{Navigator, Refusal};
use crate::drone::{FlightPlan, Itinerary, SurveyPlan, lay_survey};
use crate::protocol::Rejection;

/// Seconds of its lanes that are flown again after a drone has left them, since it is not known just when it did.
const REPEATED: f64 = 4.0;

impl Navigator {
    /// `None` if the order is no survey, and leaves none under way. `Some(None)` if the old plan will do.
    pub(super) fn survey(
        &self,
        order: &Itinerary,
        old: &FlightPlan,
        from: &Start,
        situation: Situation<'_>,
        is_forced: bool,
    ) -> Result<Option<Option<FlightPlan>>, Refusal> {
        let refuse = |cause: String| Refusal::Plan(Rejection::Unsafe, cause);
        let goes_on = !order.leads_somewhere() && order.formation.is_none();
        let under_way = old
            .survey
            .as_ref()
            .zip(old.course.as_ref())
            .filter(|_| goes_on);
        let mut plan = FlightPlan {
            formation: Some(self.formation(old)),
            headings: self.headings_after(old, order),
            // As after braking: the next order takes the formation up again.
            waiting: (0..self.fleet().drones as u32).collect(),
            ..FlightPlan::new(
                old.places.clone(),
                order.keep_out.as_ref().unwrap_or(&old.keep_out).clone(),
                None,
            )
        };
        let (job, speed) = match (&order.survey, under_way) {
            (Some(survey), _) => {
                if !order.path.is_empty() || order.formation.is_some() {
                    return Err(refuse("a survey takes no path and no formation".into()));
                }
                let safety = self.fleet().safety.as_ref().ok_or_else(|| {
                    refuse("a survey needs `safety`, which the scenario turns off".into())
                })?;
                survey
                    .flaw_within(&safety.fence)
                    .map_or(Ok(()), |flaw| Err(refuse(flaw)))?;
                (
                    SurveyPlan {
                        survey: survey.clone(),
                        lanes: Vec::new(),
                    },
                    order.speed,
                )
            }
            (None, Some((job, course))) => {
                let statuses = situation
                    .measurement
                    .map(|measurement| &measurement.output().agents);
                let has_left = |drone: usize| {
                    !from.departure.is_flying[drone]
                        || statuses.is_some_and(|statuses| !statuses[drone].is_on_course())
                };
                let flown_until =
                    |drone: usize| match statuses.map(|statuses| statuses[drone].steering) {
                        Some(told) if has_left(drone) => {
                            if told.is_sound() { told.time } else { 0.0 }.min(from.time)
                                - course.smoothing / 2.0
                                - REPEATED
                        }
                        Some(_) => from.time - course.smoothing / 2.0,
                        None => f64::NEG_INFINITY,
                    };
                let rest = job.left_after(flown_until);
                if rest.lanes.is_empty() {
                    return Ok(None);
                }
                let keeps_crew = rest.lanes.iter().all(|lane| !has_left(lane.drone as usize));
                if keeps_crew
                    && !is_forced
                    && !from.has_strays
                    && order.speed.is_none_or(|speed| Some(speed) == course.speed)
                    && self.is_clear(old, &plan, from)
                {
                    return Ok(Some(amended(old, &plan)));
                }
                (rest, order.speed.or(course.speed))
            }
            (None, None) => return Ok(None),
        };
        self.admission.admit_zones(&plan.keep_out)?;
        lay_survey(&mut plan, self.fleet(), from.departure.clone(), job, speed);
        if order.survey.is_some() && plan.survey.as_ref().is_none_or(|job| job.lanes.is_empty()) {
            return Err(refuse(
                "no drone can reach any part of the survey's area".into(),
            ));
        }
        self.admission.admit_ends(&plan.places, &plan.keep_out)?;
        self.note_plant(&mut plan, situation);
        Ok(Some(Some(plan)))
    }
}
