//! Which missions a node accepts.

use std::sync::Arc;

use super::{Mission, PlanRules};
use crate::drone::FlightPlan;
use crate::protocol::Rejection;

/// A step size this much below the planned one would stop the swarm, and overflow what is divided by it.
const LEAST_STEP_SHARE: f64 = 1e-12;

/// Why a mission or an order is not carried out.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("it comes from a different swarm")]
    OtherSwarm,
    #[error("it holds a value that is not finite")]
    NotFinite,
    #[error("the step size must be a positive number, not {0}")]
    StepNotPositive(f64),
    #[error("the step size {0:e} is too small to move anything")]
    StepTooSmall(f64),
    #[error("the step size {step_size} is unstable: the limit is {limit:.4}")]
    StepUnstable { step_size: f64, limit: f64 },
    #[error("this swarm has no target or formation")]
    NoFormation,
    /// What a bad flight plan counts as, and why it is bad.
    #[error("{1}")]
    Plan(Rejection, String),
}

impl Refusal {
    pub fn rejection(&self) -> Rejection {
        match self {
            Self::OtherSwarm => Rejection::OtherSwarm,
            Self::NotFinite => Rejection::NotFinite,
            Self::StepNotPositive(_) | Self::StepTooSmall(_) | Self::StepUnstable { .. } => {
                Rejection::UnstableStep
            }
            Self::NoFormation => Rejection::WrongSize,
            Self::Plan(rejection, _) => *rejection,
        }
    }
}

/// The same for every node of a swarm.
#[derive(Clone)]
pub struct Admission {
    pub swarm: u64,
    /// The scenario's step size, which passed the planner or which the operator insisted on.
    pub planned_step: f64,
    /// Any other is refused from this one up.
    pub stable_limit: Option<f64>,
    /// `None` unless the agents are drones.
    pub plans: Option<Arc<PlanRules>>,
}

impl Admission {
    pub fn admit(&self, mission: &Mission) -> Result<(), Refusal> {
        let step_size = mission.step_size;
        if !step_size.is_finite() {
            return Err(Refusal::NotFinite);
        }
        if step_size <= 0.0 {
            return Err(Refusal::StepNotPositive(step_size));
        }
        if step_size < LEAST_STEP_SHARE * self.planned_step {
            return Err(Refusal::StepTooSmall(step_size));
        }
        if let Some(limit) = self
            .stable_limit
            .filter(|&limit| step_size >= limit && step_size != self.planned_step)
        {
            return Err(Refusal::StepUnstable { step_size, limit });
        }
        match &self.plans {
            Some(rules) => rules.admit(&mission.plan),
            None if mission.plan.is_empty() => Ok(()),
            None => Err(Refusal::NoFormation),
        }
    }
}

/// What became of a mission that was not refused.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Offer {
    Taken,
    Known,
    /// Its sender needs to hear of the present one.
    Outdated,
}

/// Holds the newest mission that was admitted.
#[derive(Clone)]
pub struct Follower {
    admission: Admission,
    mission: Arc<Mission>,
}

impl Follower {
    pub fn new(admission: Admission, mission: Arc<Mission>) -> Self {
        Self { admission, mission }
    }

    #[inline]
    pub fn mission(&self) -> &Arc<Mission> {
        &self.mission
    }

    /// `None` unless the agents are drones.
    pub fn flight_plan(&self) -> Option<&Arc<FlightPlan>> {
        self.admission.plans.as_ref().map(|_| &self.mission.plan)
    }

    pub fn admission(&self) -> &Admission {
        &self.admission
    }

    /// Takes a mission that was sent to the swarm `swarm`, if it is newer and admitted.
    pub fn offer(&mut self, swarm: u64, mission: &Arc<Mission>) -> Result<Offer, Refusal> {
        if swarm != self.admission.swarm {
            return Err(Refusal::OtherSwarm);
        }
        let (offered, present) = (mission.edition, self.mission.edition);
        if !offered.is_newer_than(present) {
            return Ok(if offered == present {
                Offer::Known
            } else {
                Offer::Outdated
            });
        }
        let (mut mission, zones) = (mission.clone(), &self.mission.plan.keep_out);
        // A sender that is no director may know nothing of the zones, and must not lift them by leaving them out.
        if offered.revision == 0 && mission.plan.keep_out.is_empty() && !zones.is_empty() {
            let FlightPlan { places, course, .. } = &*mission.plan;
            let plan = FlightPlan::new(places.clone(), zones.clone(), course.clone());
            Arc::make_mut(&mut mission).plan = Arc::new(plan);
        }
        self.replace(mission).map(|()| Offer::Taken)
    }

    /// Takes a mission whatever its edition, if it is admitted.
    pub(super) fn replace(&mut self, mission: Arc<Mission>) -> Result<(), Refusal> {
        self.admission.admit(&mission)?;
        self.mission = mission;
        Ok(())
    }
}
