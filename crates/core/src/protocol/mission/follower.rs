//! Which missions a node accepts.

use std::sync::Arc;

use super::Mission;
use crate::model::Goal;
use crate::protocol::Rejection;

/// A step size this much below the planned one would stop the swarm, and overflow what is divided by it.
const LEAST_STEP_SHARE: f64 = 1e-12;

/// Why a mission or an order is not carried out.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("it comes from a different swarm")]
    OtherSwarm,
    #[error("the step size must be a positive number, not {0}")]
    StepNotPositive(f64),
    #[error("the step size {0:e} is too small to move anything")]
    StepTooSmall(f64),
    #[error("the step size {step_size} is unstable: the limit is {limit:.4}")]
    StepUnstable { step_size: f64, limit: f64 },
    #[error("this swarm has no target or formation")]
    NoGoals,
    /// The domain's reason, and what it counts as.
    #[error("{1}")]
    Goal(Rejection, String),
}

impl Refusal {
    pub fn rejection(&self) -> Rejection {
        match self {
            Self::OtherSwarm => Rejection::OtherSwarm,
            Self::StepNotPositive(step_size) if !step_size.is_finite() => Rejection::NotFinite,
            Self::StepNotPositive(_) | Self::StepTooSmall(_) | Self::StepUnstable { .. } => {
                Rejection::UnstableStep
            }
            Self::NoGoals => Rejection::WrongSize,
            Self::Goal(rejection, _) => *rejection,
        }
    }
}

/// What a domain asks of a goal.
pub trait GoalRules: Send + Sync {
    fn admit(&self, goal: Option<&Goal>) -> Result<(), Refusal>;

    /// Fills in, from the `present` goal, what a mission of revision 0 cannot say.
    fn complete(&self, plain: &Goal, present: &Goal) -> Goal;
}

/// The same for every node of a swarm.
#[derive(Clone)]
pub struct Admission {
    pub swarm: u64,
    /// The scenario's step size, which passed the planner or which the operator insisted on.
    pub planned_step: f64,
    /// Any other is refused from this one up.
    pub stable_limit: Option<f64>,
    pub goals: Option<Arc<dyn GoalRules>>,
}

impl Admission {
    pub fn admit(&self, mission: &Mission) -> Result<(), Refusal> {
        let step_size = mission.step_size;
        if !crate::math::vector::is_positive(step_size) {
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
        match (&self.goals, &mission.goal) {
            (Some(rules), goal) => rules.admit(goal.as_ref()),
            (None, Some(_)) => Err(Refusal::NoGoals),
            (None, None) => Ok(()),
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

    pub fn admission(&self) -> &Admission {
        &self.admission
    }

    /// Takes a mission that was sent to the swarm `swarm`, if it is newer and admitted.
    pub fn offer(&mut self, swarm: u64, mission: &Arc<Mission>) -> Result<Offer, Refusal> {
        if swarm != self.admission.swarm {
            return Err(Refusal::OtherSwarm);
        }
        let (offered, present) = (mission.edition, self.mission.edition);
        let is_plain = offered.revision == 0;
        if !offered.is_newer_than(present) {
            // Every mission is also sent in its plain form.
            let is_known = offered == present || (is_plain && offered.version == present.version);
            return Ok(if is_known {
                Offer::Known
            } else {
                Offer::Outdated
            });
        }
        let mission = match (&self.admission.goals, &mission.goal, &self.mission.goal) {
            (Some(rules), Some(plain), Some(present)) if is_plain => Arc::new(Mission {
                goal: Some(rules.complete(plain, present)),
                ..**mission
            }),
            _ => mission.clone(),
        };
        self.replace(mission).map(|()| Offer::Taken)
    }

    /// Takes a mission whatever its edition, if it is admitted.
    pub(super) fn replace(&mut self, mission: Arc<Mission>) -> Result<(), Refusal> {
        self.admission.admit(&mission)?;
        self.mission = mission;
        Ok(())
    }
}
