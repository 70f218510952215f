//! What travels between nodes. The ROS messages mirror these field by field.

use crate::drone::{NavigationStatus, Vector};

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Header {
    /// The sender's clock, in seconds. Nothing depends on it: clocks need not agree.
    pub stamp: f64,
    /// Tells this swarm's messages from another's.
    pub swarm: u64,
    /// Differs, and normally grows, each time the sender starts. Never 0.
    pub incarnation: u64,
    /// Grows with each message of one incarnation.
    pub round: u64,
}

impl Header {
    /// The checks that every message passes, in the order that gives the most useful cause.
    #[inline]
    pub fn admit(&self, swarm: u64, fits: bool, finite: bool) -> Result<(), Rejection> {
        match (self.swarm == swarm, fits, finite) {
            (false, ..) => Err(Rejection::OtherSwarm),
            (_, false, _) => Err(Rejection::WrongSize),
            (.., false) => Err(Rejection::NotFinite),
            _ => Ok(()),
        }
    }
}

/// How a drone's agent flies the course. The plant passes it on to all.
#[derive(Debug, Clone, Copy, PartialEq, Default, serde::Deserialize)]
pub struct Steering {
    /// See [`CourseClock`](crate::drone::CourseClock). The progress is 0 if the agent is no drone's.
    pub progress: f64,
    pub time: f64,
    /// The share of the course's speed that it can keep.
    pub pace: f64,
    /// Whether the others should wait for it.
    pub on_course: bool,
    pub navigation: NavigationStatus,
    /// Radians anticlockwise from east, if the agent turns its drone. A bridge passes on what the vehicle measures instead.
    pub has_heading: bool,
    pub heading: f64,
}

impl Steering {
    pub fn heading(&self) -> Option<f64> {
        (self.has_heading && self.heading.is_finite()).then_some(self.heading)
    }

    #[inline]
    pub fn with_heading(self, heading: Option<f64>) -> Self {
        Self {
            has_heading: heading.is_some(),
            heading: heading.unwrap_or(0.0),
            ..self
        }
    }

    #[inline]
    pub fn is_sound(&self) -> bool {
        self.progress > 0.0
            && self.progress < 1e12
            && (self.progress - self.time).abs() < 1e4
            && (0.0..=1.0).contains(&self.pace)
    }
}

/// What is known of one drone's motion.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Track {
    /// Where it is now, by its model, and how fast.
    pub position: Vector,
    pub velocity: Vector,
    pub setpoint: Vector,
    pub setpoint_velocity: Vector,
    /// How far the wind holds it off its setpoint.
    pub wind_offset: Vector,
    /// From its position to where it would have come to rest, when it was last heard of.
    pub last_lead: Vector,
    /// Seconds since then, at most, and the age by which its setpoint has stopped.
    pub age: f64,
    pub parks_after: f64,
    /// Whether it has ever had a position.
    pub is_seen: bool,
}

impl Track {
    /// The largest of its numbers; infinite if one is not a number.
    pub(crate) fn size(&self) -> f64 {
        let vectors = [
            self.position,
            self.velocity,
            self.setpoint,
            self.setpoint_velocity,
            self.wind_offset,
            self.last_lead,
        ];
        let times_fit = (0.0..1e9).contains(&self.age) && self.parks_after >= 0.0;
        vectors
            .iter()
            .map(|vector| crate::math::vector::peak(vector.as_slice()))
            .fold(if times_fit { 0.0 } else { f64::INFINITY }, f64::max)
    }
}

/// What the plant says about one agent.
#[derive(Debug, Clone, Copy, PartialEq, Default, serde::Deserialize)]
pub struct AgentStatus {
    /// Whether its measurement can be trusted.
    pub valid: bool,
    /// Seconds since its measurement was taken. Infinite if there never was one.
    pub age: f64,
    /// Whether the plant applies this agent's input.
    pub engaged: bool,
    /// Whether its vehicle is known to be on the ground.
    pub grounded: bool,
    /// How far off its position may be, in metres. 0 if that is unknown.
    pub position_error: f64,
    /// On board: whether it stands still because no other drone acknowledges its beacons.
    pub parked: bool,
    /// From its agent's newest input.
    pub steering: Steering,
}

impl AgentStatus {
    #[inline]
    pub fn is_active(&self) -> bool {
        self.valid && self.engaged
    }

    #[inline]
    pub fn is_on_course(&self) -> bool {
        self.is_active() && self.steering.on_course
    }
}

/// From the plant to the agents. All `values` and `applied` are finite, also where not valid.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Output {
    pub header: Header,
    /// y; on an agent's own topic, only the outputs that it measures.
    pub values: Vec<f64>,
    /// All of u, as really applied.
    pub applied: Vec<f64>,
    /// One per agent, then one per point.
    pub agents: Vec<AgentStatus>,
    /// On board: one per drone, then one per stranger. With a shared output, each receiver works them out itself.
    pub tracks: Vec<Track>,
}

impl Output {
    /// Writes the message for an agent that measures only `outputs`.
    pub fn write_local(&self, outputs: &[usize], local: &mut Self) {
        local.header = self.header;
        local.values.clear();
        local
            .values
            .extend(outputs.iter().map(|&output| self.values[output]));
        local.applied.clone_from(&self.applied);
        local.agents.clone_from(&self.agents);
    }
}

/// From an agent to the plant.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Input {
    pub header: Header,
    /// The incarnation of the plant whose output this answers, or 0 for any.
    /// A restarted plant must not apply what was meant for its last life.
    pub plant_incarnation: u64,
    /// The agent's block of u.
    pub values: Vec<f64>,
    pub steering: Steering,
}

/// Which mission a node follows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct MissionSummary {
    pub flight: u64,
    pub version: u64,
    pub revision: u32,
    pub is_provisional: bool,
}

/// From an agent to its neighbors.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct State {
    pub header: Header,
    /// Its copy of all of u; only its own block, with a method that keeps no copies.
    pub estimate: Vec<f64>,
    /// The agents, by index, for whom `payloads` holds a part.
    pub recipients: Vec<u32>,
    /// Where each recipient's part ends in `payloads`.
    pub payload_ends: Vec<u32>,
    pub payloads: Vec<f64>,
    /// Per agent, the newest beat heard of, directly or not. Empty with a method that keeps no copies.
    pub heartbeats: Vec<u32>,
    /// The agents that the sender holds to be lost.
    pub lost: Vec<u32>,
    /// The mission that the sender follows.
    pub mission: MissionSummary,
}

impl State {
    /// Like `clone`, but into memory that is already there.
    pub fn copy_from(&mut self, other: &Self) {
        let Self {
            header,
            estimate,
            recipients,
            payload_ends,
            payloads,
            heartbeats,
            lost,
            mission,
        } = other;
        (self.header, self.mission) = (*header, *mission);
        self.estimate.clone_from(estimate);
        self.recipients.clone_from(recipients);
        self.payload_ends.clone_from(payload_ends);
        self.payloads.clone_from(payloads);
        self.heartbeats.clone_from(heartbeats);
        self.lost.clone_from(lost);
    }

    #[inline]
    pub(crate) fn clear_payloads(&mut self) {
        self.recipients.clear();
        self.payload_ends.clear();
        self.payloads.clear();
    }

    /// Addresses what has been appended to `payloads` since the last part.
    #[inline]
    pub(crate) fn close_payload(&mut self, recipient: usize) {
        self.recipients.push(recipient as u32);
        self.payload_ends.push(self.payloads.len() as u32);
    }

    /// The numbers of the method that `agent` reads.
    pub fn numbers_for(&mut self, agent: usize) -> [&mut [f64]; 2] {
        let place = self
            .recipients
            .iter()
            .position(|&recipient| recipient as usize == agent);
        let end_of = |place: Option<usize>| {
            place
                .and_then(|place| self.payload_ends.get(place))
                .map_or(0, |&end| end as usize)
        };
        let part = end_of(place.and_then(|place| place.checked_sub(1)))..end_of(place);
        [
            &mut self.estimate,
            self.payloads.get_mut(part).unwrap_or_default(),
        ]
    }

    /// `Ok(None)` if there is no part for `agent`; `Err` if the parts are malformed.
    #[inline]
    pub(crate) fn payload_for(&self, agent: usize) -> Result<Option<&[f64]>, Rejection> {
        let Some(place) = self
            .recipients
            .iter()
            .position(|&recipient| recipient as usize == agent)
        else {
            return Ok(None);
        };
        let end_of = |place: usize| self.payload_ends.get(place).map(|&end| end as usize);
        let start = place.checked_sub(1).map_or(Some(0), end_of);
        start
            .zip(end_of(place))
            .and_then(|(start, end)| self.payloads.get(start..end))
            .map(Some)
            .ok_or(Rejection::WrongSize)
    }
}

/// Why a message was dropped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    #[error("it comes from a different swarm")]
    OtherSwarm,
    #[error("it has the wrong size")]
    WrongSize,
    #[error("it holds a value that is not finite, or too large to compute with")]
    NotFinite,
    #[error("its step size is not positive, or beyond the stable limit")]
    UnstableStep,
    #[error("it would break a safety limit")]
    Unsafe,
    #[error("it does not fit its sender's last one, and waits to be confirmed")]
    Doubted,
    #[error("it is late or a duplicate")]
    Late,
}

impl Rejection {
    /// Whether it happens in a healthy swarm too: count it, but do not warn.
    pub fn is_normal(self) -> bool {
        matches!(self, Self::Late | Self::Doubted)
    }
}

/// How many messages were dropped, by cause.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct Dropped {
    pub other_swarm: u64,
    pub wrong_size: u64,
    pub not_finite: u64,
    pub unstable_step: u64,
    pub unsafe_mission: u64,
    pub doubted: u64,
    pub late: u64,
}

impl Dropped {
    /// Counts `outcome` if it is a rejection, and passes it on.
    #[inline]
    pub fn count(&mut self, outcome: Result<(), Rejection>) -> Result<(), Rejection> {
        *match outcome {
            Ok(()) => return Ok(()),
            Err(Rejection::OtherSwarm) => &mut self.other_swarm,
            Err(Rejection::WrongSize) => &mut self.wrong_size,
            Err(Rejection::NotFinite) => &mut self.not_finite,
            Err(Rejection::UnstableStep) => &mut self.unstable_step,
            Err(Rejection::Unsafe) => &mut self.unsafe_mission,
            Err(Rejection::Doubted) => &mut self.doubted,
            Err(Rejection::Late) => &mut self.late,
        } += 1;
        outcome
    }
}
