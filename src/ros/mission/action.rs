//! The action `fly`: one order at a time, watched until it has a result.

use std::time::Instant;

use fdgd_core::drone::{Coverage, Formation, NavigationStatus, Point, Survey, Vector, course_time};
use fdgd_core::protocol::AgentStatus;
use fdgd_core::protocol::mission::{ArrivalWatch, Confirmation, Director, Order, Refusal};
use fdgd_core::views::MissionView;
use r2r::fdgd_swarm::action::Fly;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::{ActionServerCancelRequest, ActionServerGoal, ActionServerGoalRequest};

use super::goal::itinerary_of;
use super::names_of;
use super::steering::BadOrder;
use crate::ros::convert::point_message;
use crate::ros::frames::Frames;
use crate::ros::node::{Inbox, RosNode};
use crate::ros::{listed, topics};
use crate::{Error, Result};

/// Seconds without an output, or without a pose to follow, after which an order has failed.
const SILENCE: f64 = 5.0;
/// Seconds more for the first of either, since discovery takes its time.
const DISCOVERY: f64 = 10.0;
/// Seconds at rest away from the places, as under a drone's private goal, after which an order has failed.
const STANDSTILL: f64 = 20.0;
const FEEDBACK_INTERVAL: f64 = 0.2;
/// The least time between two poses that are followed. Each sends the whole course to every agent.
const FOLLOW_INTERVAL: f64 = 0.08;

/// The numbers are those in Fly.action.
#[derive(Debug, Clone, Copy)]
enum Outcome {
    Arrived = 0,
    Blocked = 1,
    Refused = 2,
    Preempted = 3,
    Canceled = 4,
    Failed = 5,
    Incomplete = 6,
}

struct Followed {
    poses: Inbox<PoseStamped>,
    topic: String,
    offset: Vector,
    speed: Option<f64>,
    seen_at: f64,
    followed_at: f64,
    /// The newest pose, until its turn comes.
    waiting: Option<PoseStamped>,
    /// The target that the last pose led to.
    aim: Option<Point>,
}

enum GoalPhase {
    /// To this target and formation. If the mission has others, another order has come.
    Flying(Point, Formation),
    /// Its places change as drones leave and join.
    Surveying(Survey),
    Following(Followed),
    Braking,
}

struct ActiveGoal {
    goal: ActionServerGoal<Fly::Action>,
    cancellations: Inbox<ActionServerCancelRequest>,
    phase: GoalPhase,
    arrival: ArrivalWatch,
    /// Per drone, whether it has taken part in this order.
    took_part: Vec<bool>,
    /// What its result would say if it ended now.
    details: Fly::Result,
    coverage: Option<Coverage>,
    began: f64,
    output_at: f64,
    reported_at: f64,
}

pub struct FlyServer {
    requests: Inbox<ActionServerGoalRequest<Fly::Action>>,
    /// The next goal and when it came, while it waits for the transform of its frame.
    waiting: Option<(ActionServerGoalRequest<Fly::Action>, Instant)>,
    active: Option<ActiveGoal>,
    refusal: Option<String>,
}

impl FlyServer {
    pub fn new(node: &mut RosNode) -> Result<Self> {
        let requests = node.ros.create_action_server::<Fly::Action>("~/fly");
        let requests = requests
            .map_err(|cause| Error::run(format!("cannot serve the action `fly`: {cause}")))?;
        Ok(Self {
            requests: node.inbox(requests),
            waiting: None,
            active: None,
            refusal: None,
        })
    }

    /// `may_follow` is false while an earlier order waits to be confirmed, which each new sighting would put off.
    pub fn serve(
        &mut self,
        node: &mut RosNode,
        (view, frames): (&MissionView, &Frames),
        director: &mut Director,
        may_follow: bool,
    ) {
        if let Some(active) = &mut self.active
            && let Some((outcome, message)) =
                active.watch(node, (view, frames), director, may_follow)
        {
            self.end(outcome, &message);
        }
        // Every goal is accepted, since a rejection could not say why.
        while let Some(Ok((mut goal, cancellations))) = self
            .next_request(frames)
            .map(ActionServerGoalRequest::accept)
        {
            match begin(&goal.goal, node, (view, frames), director) {
                Ok((phase, arrival)) => {
                    self.end(Outcome::Preempted, "a new goal has come");
                    let (cancellations, now) = (node.inbox(cancellations), node.now());
                    self.active = Some(ActiveGoal {
                        goal,
                        cancellations,
                        phase,
                        arrival,
                        took_part: vec![false; view.names.len()],
                        details: Fly::Result::default(),
                        coverage: None,
                        began: now,
                        output_at: now + DISCOVERY,
                        reported_at: f64::NEG_INFINITY,
                    });
                }
                Err(cause) => {
                    let cause = self.refusal.insert(cause.to_string());
                    finish(&mut goal, Outcome::Refused, cause, Default::default());
                }
            }
        }
    }

    fn next_request(&mut self, frames: &Frames) -> Option<ActionServerGoalRequest<Fly::Action>> {
        if self.waiting.is_none() {
            self.waiting = Some((self.requests.next()?, Instant::now()));
        }
        let ready = self
            .waiting
            .take_if(|(request, since)| !frames.awaits(&request.goal.frame_id, *since));
        ready.map(|(request, _)| request)
    }

    /// Why it has just refused a goal.
    pub fn take_refusal(&mut self) -> Option<String> {
        self.refusal.take()
    }

    pub fn shut_down(&mut self) {
        self.end(Outcome::Failed, "the mission node has stopped");
    }

    fn end(&mut self, outcome: Outcome, message: &str) {
        if let Some(mut active) = self.active.take() {
            finish(&mut active.goal, outcome, message, active.details);
        }
    }
}

fn finish(
    goal: &mut ActionServerGoal<Fly::Action>,
    outcome: Outcome,
    message: &str,
    details: Fly::Result,
) {
    match outcome {
        Outcome::Arrived | Outcome::Preempted | Outcome::Canceled => log::info!("fly: {message}"),
        Outcome::Refused => log::warn!("refused a goal of `fly`: {message}"),
        Outcome::Blocked | Outcome::Failed | Outcome::Incomplete => log::warn!("fly: {message}"),
    }
    let result = Fly::Result {
        outcome: outcome as u8,
        message: message.into(),
        ..details
    };
    // r2r forgets a goal whose cancellation was accepted, and can then only report it as cancelled.
    _ = match outcome {
        Outcome::Canceled => goal.cancel(result),
        Outcome::Arrived => goal
            .succeed(result.clone())
            .or_else(|_| goal.cancel(result)),
        _ => goal.abort(result.clone()).or_else(|_| goal.cancel(result)),
    };
}

fn survey_of(director: &Director) -> Option<&Survey> {
    Some(&director.flight_plan()?.survey.as_ref()?.survey)
}

fn destination(director: &Director) -> Option<(Point, Formation)> {
    let plan = director.flight_plan()?;
    Some((plan.places.target, director.navigator()?.formation(plan)))
}

fn begin(
    goal: &Fly::Goal,
    node: &mut RosNode,
    (view, frames): (&MissionView, &Frames),
    director: &mut Director,
) -> Result<(GoalPhase, ArrivalWatch), BadOrder> {
    let now = node.now();
    let navigator = director.navigator().ok_or(Refusal::NoFormation)?;
    let mut itinerary = itinerary_of(
        goal,
        (view, frames),
        navigator,
        destination(director).ok_or(Refusal::NoFormation)?.1,
    )?;
    let mut arrival = ArrivalWatch::new(view.period, navigator.fleet().seeks_places);
    if goal.tolerance > 0.0 {
        arrival.radius = goal.tolerance;
    }
    let poses = (!goal.follow.is_empty()).then(|| node.subscribe(&goal.follow, topics::newest()));
    let poses = poses
        .transpose()
        .map_err(|_| BadOrder::Field("`follow` is not a valid topic name"))?;
    if navigator.is_following() && !itinerary.leads_somewhere() {
        // An order with a path ends the pursuit.
        itinerary
            .path
            .extend(destination(director).map(|(target, _)| target));
    }
    let speed = itinerary.speed;
    director.apply(now, &Order::Fly(itinerary).into())?;
    let (target, formation) = destination(director).ok_or(Refusal::NoFormation)?;
    let offset = &goal.follow_offset;
    let phase = match poses {
        Some(poses) => GoalPhase::Following(Followed {
            poses,
            topic: goal.follow.clone(),
            offset: Vector::new(offset.x, offset.y, offset.z),
            speed,
            seen_at: now + DISCOVERY,
            aim: None,
            followed_at: f64::NEG_INFINITY,
            waiting: None,
        }),
        None => survey_of(director)
            .cloned()
            .map_or(GoalPhase::Flying(target, formation), GoalPhase::Surveying),
    };
    Ok((phase, arrival))
}

impl Followed {
    /// Passes the newest pose on. Gives the outcome if the pursuit is over.
    fn pursue(
        &mut self,
        now: f64,
        frames: &Frames,
        director: &mut Director,
        may_follow: bool,
    ) -> Option<(Outcome, String)> {
        let (target, _) = destination(director)?;
        let is_given_up = director
            .navigator()
            .is_some_and(|navigator| !navigator.is_following() && !navigator.has_lost_sight());
        if is_given_up && self.aim.is_some_and(|aim| aim != target) {
            return Some((Outcome::Preempted, "another order has come".into()));
        }
        if let Some(pose) = self.poses.by_ref().last() {
            self.seen_at = now;
            self.waiting = Some(pose);
        }
        if now - self.seen_at > SILENCE {
            return Some((
                Outcome::Failed,
                format!("no pose has come on `{}`", self.topic),
            ));
        }
        let pose = self
            .waiting
            .take_if(|_| now - self.followed_at >= FOLLOW_INTERVAL)?;
        if !may_follow || director.mission().hold {
            return None;
        }
        self.followed_at = now;
        let outcome = frames
            .position_of(&pose)
            .map_err(BadOrder::from)
            .and_then(|seen| {
                let order = Order::Follow {
                    position: (Vector::from(seen) + self.offset).into(),
                    speed: self.speed,
                };
                Ok(director.apply(now, &order.into())?)
            });
        self.aim = destination(director).map(|(target, _)| target);
        outcome.err().map(|cause| {
            (
                Outcome::Refused,
                format!("cannot follow the pose on `{}`: {cause}", self.topic),
            )
        })
    }
}

impl ActiveGoal {
    /// Gives the outcome and its message, once there is one.
    fn watch(
        &mut self,
        node: &RosNode,
        (view, frames): (&MissionView, &Frames),
        director: &mut Director,
        may_follow: bool,
    ) -> Option<(Outcome, String)> {
        let now = node.now();
        let ending = |outcome, message: &str| Some((outcome, message.into()));
        if let Some(request) = self.cancellations.next() {
            if let Err(cause) = director.apply(now, &Order::Brake.into()) {
                log::warn!("cannot brake: {cause}");
                request.reject();
                return None;
            }
            request.accept();
            self.phase = GoalPhase::Braking;
            // r2r answers the request in its next spin, and must know the goal until then.
            return None;
        }
        match &mut self.phase {
            GoalPhase::Flying(target, formation)
                if destination(director) != Some((*target, formation.clone())) =>
            {
                return ending(Outcome::Preempted, "another order has come");
            }
            GoalPhase::Surveying(survey) if survey_of(director) != Some(survey) => {
                return ending(Outcome::Preempted, "another order has come");
            }
            GoalPhase::Following(followed) => {
                if let Some(ending) = followed.pursue(now, frames, director, may_follow) {
                    return Some(ending);
                }
            }
            _ => {}
        }
        if let Confirmation::Missing(agents) = director.confirmation() {
            return ending(Outcome::Failed, &super::unconfirmed(view, agents));
        }
        let Some(output) = director.outputs().fresh(now).map(|newest| newest.output()) else {
            return ending(Outcome::Failed, "the plant publishes no output")
                .filter(|_| now - self.output_at > SILENCE);
        };
        self.output_at = now;
        let mut dropped = Vec::new();
        self.details.absent.clear();
        for (drone, (name, status)) in view.names.iter().zip(&output.agents).enumerate() {
            self.took_part[drone] |= status.is_active() || director.is_flying(drone);
            if !status.is_active() {
                self.details.absent.push(name.clone());
                dropped.extend(self.took_part[drone].then_some(name));
            }
        }
        let plan = director.flight_plan()?;
        let time = course_time(&output.agents, output.header.round as f64 * view.period);
        self.details.missed.clone_from(&plan.missed);
        Coverage::follow(&mut self.coverage, plan, output);
        let covered = self.coverage.as_ref().map_or(0.0, Coverage::share);
        self.details.covered = covered;
        let time_remaining = plan
            .unfinished_course(time)
            .map_or(0.0, |course| course.end() - time);
        let [hindered, blocked] = [NavigationStatus::Hindered, NavigationStatus::Blocked]
            .map(|progress| names_of(view, director, now, progress));
        if now - self.reported_at >= FEEDBACK_INTERVAL {
            self.reported_at = now;
            let reference = point_message(plan.places_at(time).target);
            let is_held_back = |(name, status): &(&String, &AgentStatus)| {
                status.parked || hindered.contains(name) || blocked.contains(name)
            };
            let hindered = view
                .names
                .iter()
                .zip(&output.agents)
                .filter(is_held_back)
                .map(|(name, _)| name.clone())
                .collect();
            _ = self.goal.publish_feedback(Fly::Feedback {
                reference,
                distance: super::formation_error(director).unwrap_or(0.0),
                time_remaining,
                hindered,
                covered,
            });
        }
        let has_arrived = self.arrival.has_arrived(plan, output);
        if *director.confirmation() != Confirmation::Confirmed || time_remaining > 0.0 {
            return None;
        }
        let is_at_rest = self.arrival.time_at_rest(output) > STANDSTILL;
        let (absent, missed) = (listed(&self.details.absent), &plan.missed);
        let (outcome, message) = match self.phase {
            GoalPhase::Following(_) => return None,
            GoalPhase::Braking => (Outcome::Canceled, "cancelled: the swarm has braked".into()),
            GoalPhase::Surveying(_) if !has_arrived && blocked.is_empty() && !is_at_rest => {
                return None;
            }
            GoalPhase::Surveying(_) => {
                let surveyed = format!("surveyed {:.1}% of the area", 100.0 * covered);
                match dropped.is_empty() {
                    true if covered >= Coverage::WHOLE => (Outcome::Arrived, surveyed),
                    true => (Outcome::Incomplete, surveyed),
                    false => (
                        Outcome::Incomplete,
                        format!("{surveyed}; {} dropped out", listed(&dropped)),
                    ),
                }
            }
            _ if has_arrived && !dropped.is_empty() => (
                Outcome::Incomplete,
                format!("{} dropped out; the others have arrived", listed(&dropped)),
            ),
            _ if has_arrived && !missed.is_empty() => {
                let numbers = listed(&Vec::from_iter(missed.iter().map(u32::to_string)));
                let cause = "arrived, but not every drone could pass these points of the path";
                (Outcome::Incomplete, format!("{cause}: {numbers}"))
            }
            _ if has_arrived && absent.is_empty() => (Outcome::Arrived, "arrived".into()),
            _ if has_arrived => (Outcome::Arrived, format!("arrived, without {absent}")),
            _ if !hindered.is_empty() => return None,
            _ if !blocked.is_empty() => {
                self.details.blocked.clone_from(&blocked);
                (Outcome::Blocked, format!("blocked: {}", listed(&blocked)))
            }
            _ if is_at_rest && !director.mission().hold && now - self.began > STANDSTILL => {
                let error = super::formation_error(director)?;
                let message = format!("the swarm has come to rest {error:.2} m from its places");
                (Outcome::Failed, message)
            }
            _ => return None,
        };
        Some((outcome, message))
    }
}
