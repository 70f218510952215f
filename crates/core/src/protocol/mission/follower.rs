//! Which missions a node accepts, and whether it may move on the one that it holds.
//!
//! A node that joins starts with a provisional mission, from its record if it crashed and otherwise from its file.
//! That becomes definite when a definite peer agrees with it, or when the node begins a new flight.

use std::sync::Arc;

use super::{FlightClock, FlightRecord, Mission, PlanRules};
use crate::drone::FlightPlan;
use crate::message::MissionSummary;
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
    #[error(
        "the step size {step_size} is not safe for the costs that the drones have now: the limit is {limit:.4}"
    )]
    StepTooStiff { step_size: f64, limit: f64 },
    #[error(
        "the step size cannot be raised while a drone, whose cost may have changed, does not answer"
    )]
    StepUnchecked,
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
            Self::StepNotPositive(_)
            | Self::StepTooSmall(_)
            | Self::StepUnstable { .. }
            | Self::StepTooStiff { .. }
            | Self::StepUnchecked => Rejection::UnstableStep,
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
    pub fn is_on_board(&self) -> bool {
        self.plans
            .as_ref()
            .is_some_and(|rules| rules.fleet.radio.is_some())
    }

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

/// Seconds of flight after which the record's clock is brought up to date.
const RECORD_INTERVAL: f64 = 5.0;

/// Holds the newest mission that was admitted.
#[derive(Clone)]
pub struct Follower {
    admission: Admission,
    mission: Arc<Mission>,
    clock: FlightClock,
    /// A flight that this node left on purpose. It is taken up again if it turns out not to have ended.
    left: Option<FlightRecord>,
    /// The mission and the clock as last recorded.
    recorded: Option<(Arc<Mission>, FlightClock)>,
    /// A drone that has made its cost stiffer refuses a larger step size.
    pub largest_step: Option<f64>,
}

impl Follower {
    pub fn new(admission: Admission, mission: Arc<Mission>) -> Self {
        Self {
            admission,
            mission,
            clock: FlightClock::default(),
            left: None,
            recorded: None,
            largest_step: None,
        }
    }

    /// For a node that starts into a swarm which may be flying.
    pub fn rejoin(&mut self, record: Option<FlightRecord>) {
        Arc::make_mut(&mut self.mission).is_provisional = true;
        self.left = record;
        self.return_if(|record| !record.has_ended);
    }

    fn return_if(&mut self, is_running: impl FnOnce(&FlightRecord) -> bool) {
        if let Some(FlightRecord {
            mut mission, clock, ..
        }) = self.left.take_if(|left| is_running(left))
        {
            Arc::make_mut(&mut mission).is_provisional = true;
            self.clock = clock;
            if self.mission.flight == 0 && self.mission.edition.version == 0 {
                _ = self.replace(mission);
            } else {
                _ = self.offer(self.admission.swarm, &mission);
            }
        }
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

    /// Seconds since the flight began.
    #[inline]
    pub fn time(&self) -> f64 {
        self.clock.time
    }

    /// How far the course has been flown, as last noted.
    pub fn course_time(&self) -> f64 {
        self.clock.course_time
    }

    #[inline]
    pub fn note_course_time(&mut self, time: f64) {
        self.clock.course_time = time;
    }

    /// The flight that this node left on purpose, while nothing shows that it goes on.
    pub fn left(&self) -> Option<&Mission> {
        self.left.as_ref().map(|record| &*record.mission)
    }

    /// Takes the plant's incarnation and its time.
    #[inline]
    pub fn hear_plant(&mut self, plant: u64, time: f64) {
        if self.left.is_some() {
            self.return_if(|record| record.clock.plant == plant);
        }
        self.clock.follow(plant, time);
    }

    /// Takes what another node says of its mission.
    #[inline]
    pub fn hear_peer(&mut self, peer: MissionSummary) {
        if peer != self.mission.summary() {
            self.reconcile(peer);
        }
    }

    #[cold]
    fn reconcile(&mut self, peer: MissionSummary) {
        self.return_if(|record| record.mission.flight == peer.flight);
        let own = self.mission.summary();
        if peer.version == own.version || (peer.version < own.version && peer.flight == own.flight)
        {
            // Nodes that begin a flight at the same time settle on the oldest name.
            let names = [own.flight, peer.flight]
                .into_iter()
                .filter(|&flight| flight != 0);
            let settled = (
                names.min().unwrap_or(0),
                own.is_provisional && peer.is_provisional,
            );
            if settled != (own.flight, own.is_provisional) {
                let mission = Arc::make_mut(&mut self.mission);
                (mission.flight, mission.is_provisional) = settled;
            }
        }
    }

    /// Makes the present mission that of a new flight. `name` is the time on the node's clock.
    pub fn begin_flight(&mut self, name: u64) {
        let after_last = self.left().map_or(1, |left| left.flight.saturating_add(1));
        let mission = Arc::make_mut(&mut self.mission);
        (mission.flight, mission.is_provisional) = (name.max(after_last), false);
    }

    /// Takes a mission that was sent to the swarm `swarm`, if it is newer and admitted.
    pub fn offer(&mut self, swarm: u64, offered: &Arc<Mission>) -> Result<Offer, Refusal> {
        if swarm != self.admission.swarm {
            return Err(Refusal::OtherSwarm);
        }
        self.return_if(|record| record.mission.flight == offered.flight);
        let present = self.mission.clone();
        if !offered.edition.is_newer_than(present.edition) {
            self.hear_peer(offered.summary());
            let is_known = offered.edition == present.edition
                && (present.is_provisional || !offered.is_provisional);
            return Ok(if is_known {
                Offer::Known
            } else {
                Offer::Outdated
            });
        }
        let mut mission = offered.clone();
        if offered.flight == 0 && present.flight != 0 {
            let mission = Arc::make_mut(&mut mission);
            (mission.flight, mission.events_done, mission.limits) =
                (present.flight, present.events_done, present.limits.clone());
        }
        if offered.is_provisional && !present.is_provisional && mission.flight == present.flight {
            Arc::make_mut(&mut mission).is_provisional = false;
        }
        // A sender that is no director may know nothing of the zones, and must not lift them by leaving them out.
        let zones = &present.plan.keep_out;
        if offered.edition.revision == 0 && offered.plan.keep_out.is_empty() && !zones.is_empty() {
            Arc::make_mut(&mut mission).plan = Arc::new(FlightPlan {
                keep_out: zones.clone(),
                ..FlightPlan::clone(&offered.plan)
            });
        }
        self.replace(mission).map(|()| Offer::Taken)
    }

    /// Takes a mission whatever its edition, if it is admitted.
    pub(super) fn replace(&mut self, mission: Arc<Mission>) -> Result<(), Refusal> {
        self.admission.admit(&mission)?;
        let step_size = mission.step_size;
        if let Some(limit) = self.largest_step.filter(|&limit| step_size > limit) {
            return Err(Refusal::StepTooStiff { step_size, limit });
        }
        self.mission = mission;
        Ok(())
    }

    /// Whether [`record`](Self::record) has changed enough since the last call to be saved again.
    #[inline]
    pub fn is_record_due(&mut self) -> bool {
        let is_current = self.recorded.as_ref().is_some_and(|(mission, clock)| {
            Arc::ptr_eq(mission, &self.mission)
                && clock.plant == self.clock.plant
                && self.clock.time - clock.time < RECORD_INTERVAL
                && !mission
                    .plan
                    .passes_a_waypoint([clock.course_time, self.clock.course_time])
        });
        if !is_current {
            self.recorded = Some((self.mission.clone(), self.clock));
        }
        !is_current
    }

    /// `None` while the node has known no flight.
    pub fn record(&self, has_ended: bool) -> Option<FlightRecord> {
        if self.mission.flight == 0 {
            return self.left.clone();
        }

        Some(FlightRecord {
            mission: self.mission.clone(),
            clock: self.clock,
            has_ended,
        })
    }
}
