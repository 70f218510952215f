//! The two topics that carry missions, for every node that follows or sends them.
//!
//! `mission_plan` holds a whole mission. `mission` holds its plain form, with no course and no zones, for nodes that know no other.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fdgd_core::drone::{Course, Keyframe, Places, Zone};
use fdgd_core::protocol::Mission;
use fdgd_core::protocol::mission::Edition;
use fdgd_core::views::StoredMission;
use r2r::fdgd_swarm::msg;

use super::convert::{point_message, point_of};
use super::node::{Inbox, Outbox, RosNode};
use super::topics;
use crate::Result;

/// A plain mission waits this long for its whole form, so that no round is flown without the course.
const GRACE: Duration = Duration::from_millis(100);
/// More whole missions than can come within the grace.
const REMEMBERED: usize = 256;

pub struct MissionLink {
    swarm: u64,
    /// The messages do not tell drones with no formation from other agents.
    has_no_formation: bool,
    plans: Inbox<msg::MissionPlan>,
    plain: Inbox<msg::Mission>,
    waiting: VecDeque<(Instant, msg::Mission)>,
    /// Of the last whole missions. Their plain twins can be outdated by the end of the grace, which would make every node repeat its own.
    heard_whole: VecDeque<(msg::SwarmHeader, u64)>,
    /// Made on first use: most agents never have to repeat a mission.
    outboxes: Option<(Outbox<msg::MissionPlan>, Outbox<msg::Mission>)>,
    sent: u64,
}

impl MissionLink {
    pub fn new(node: &mut RosNode, swarm: u64, first: &Mission) -> Result<Self> {
        Ok(Self {
            swarm,
            has_no_formation: StoredMission::from(first).has_no_formation,
            plans: node.subscribe(topics::MISSION_PLAN, topics::all_latched())?,
            plain: node.subscribe(topics::MISSION, topics::all_latched())?,
            waiting: VecDeque::new(),
            heard_whole: VecDeque::new(),
            outboxes: None,
            sent: 0,
        })
    }

    /// The next mission that has come, with the swarm that it was sent to.
    pub fn receive(&mut self) -> Option<(u64, Arc<Mission>)> {
        self.waiting
            .extend(self.plain.by_ref().map(|message| (Instant::now(), message)));
        let plan = match self.plans.next() {
            Some(plan) => {
                self.heard_whole.truncate(REMEMBERED);
                self.heard_whole
                    .push_front((plan.mission.header.clone(), plan.mission.version));
                plan
            }
            None => loop {
                let (_, mission) = self
                    .waiting
                    .pop_front_if(|(since, _)| since.elapsed() >= GRACE)?;
                if !self
                    .heard_whole
                    .contains(&(mission.header.clone(), mission.version))
                {
                    break msg::MissionPlan {
                        mission,
                        ..Default::default()
                    };
                }
            },
        };
        Some((
            plan.mission.header.swarm_id,
            Arc::new(stored(&plan, self.has_no_formation).into()),
        ))
    }

    pub fn send(&mut self, node: &mut RosNode, mission: &Mission) -> Result<()> {
        let (plans, plain) = match &mut self.outboxes {
            Some(outboxes) => outboxes,
            empty => empty.insert((
                node.publisher(topics::MISSION_PLAN, topics::latched())?,
                node.publisher(topics::MISSION, topics::latched())?,
            )),
        };
        let header = msg::SwarmHeader {
            stamp: node.stamp(),
            swarm_id: self.swarm,
            incarnation: node.incarnation(),
            round: self.sent,
        };
        let plan = plan_message(mission.into(), header);
        plans.send(&plan);
        plain.send(&plan.mission);
        self.sent += 1;
        Ok(())
    }
}

/// The keep-out zones of the newest mission, for a node that needs nothing else of it.
pub struct ZoneWatch {
    swarm: u64,
    plans: Inbox<msg::MissionPlan>,
    edition: Option<Edition>,
}

impl ZoneWatch {
    pub fn new(node: &mut RosNode, swarm: u64) -> Result<Self> {
        Ok(Self {
            swarm,
            plans: node.subscribe(topics::MISSION_PLAN, topics::all_latched())?,
            edition: None,
        })
    }

    /// The zones, if a newer mission has come.
    pub fn receive(&mut self) -> Option<Vec<Zone>> {
        let mut newest = None;
        for plan in self
            .plans
            .by_ref()
            .filter(|plan| plan.mission.header.swarm_id == self.swarm)
        {
            let edition = Edition {
                version: plan.mission.version,
                revision: plan.revision,
            };
            let zones = stored(&plan, false).keep_out;
            if self
                .edition
                .is_none_or(|known| edition.is_newer_than(known))
                && zones.iter().all(Zone::is_sound)
            {
                (self.edition, newest) = (Some(edition), Some(zones));
            }
        }
        newest
    }
}

fn stored(plan: &msg::MissionPlan, has_no_formation: bool) -> StoredMission {
    let mission = &plan.mission;
    let zone = |zone: &msg::Zone| match zone.kind {
        BOX => Zone::Box {
            min: point_of(&zone.min),
            max: point_of(&zone.max),
        },
        // A radius of 0 gets an unknown kind refused.
        kind => Zone::Cylinder {
            centre: [zone.centre.x, zone.centre.y],
            radius: if kind == CYLINDER { zone.radius } else { 0.0 },
        },
    };
    let keyframe = |keyframe: &msg::Keyframe| Keyframe {
        time: keyframe.time,
        target: point_of(&keyframe.target),
        shape: keyframe.shape as usize,
    };
    StoredMission {
        version: mission.version,
        revision: plan.revision,
        has_no_formation,
        places: Places {
            target: point_of(&mission.target),
            slots: mission.slots.iter().map(point_of).collect(),
        },
        step_size: mission.step_size,
        hold: mission.hold,
        keep_out: plan.keep_out.iter().map(zone).collect(),
        course: (!plan.keyframes.is_empty()).then(|| Course {
            plant: plan.plant_incarnation,
            smoothing: plan.smoothing,
            speed: (plan.speed != 0.0).then_some(plan.speed),
            keyframes: plan.keyframes.iter().map(keyframe).collect(),
            shapes: plan
                .shapes
                .chunks(mission.slots.len().max(1))
                .map(|shape| shape.iter().map(point_of).collect())
                .collect(),
        }),
    }
}

/// The kinds of `msg::Zone`.
const CYLINDER: u8 = 0;
const BOX: u8 = 1;

fn plan_message(mission: StoredMission, header: msg::SwarmHeader) -> msg::MissionPlan {
    let zone = |zone| match zone {
        Zone::Cylinder {
            centre: [x, y],
            radius,
        } => msg::Zone {
            kind: CYLINDER,
            centre: point_message([x, y, 0.0]),
            radius,
            ..Default::default()
        },
        Zone::Box { min, max } => msg::Zone {
            kind: BOX,
            min: point_message(min),
            max: point_message(max),
            ..Default::default()
        },
    };
    let keyframe = |keyframe: Keyframe| msg::Keyframe {
        time: keyframe.time,
        target: point_message(keyframe.target),
        shape: keyframe.shape as u32,
    };
    let plan = msg::MissionPlan {
        mission: msg::Mission {
            header,
            version: mission.version,
            target: point_message(mission.places.target),
            slots: mission
                .places
                .slots
                .into_iter()
                .map(point_message)
                .collect(),
            step_size: mission.step_size,
            hold: mission.hold,
        },
        revision: mission.revision,
        keep_out: mission.keep_out.into_iter().map(zone).collect(),
        ..Default::default()
    };
    match mission.course {
        None => plan,
        Some(course) => msg::MissionPlan {
            keyframes: course.keyframes.into_iter().map(keyframe).collect(),
            smoothing: course.smoothing,
            shapes: course
                .shapes
                .into_iter()
                .flatten()
                .map(point_message)
                .collect(),
            plant_incarnation: course.plant,
            speed: course.speed.unwrap_or(0.0),
            ..plan
        },
    }
}
