//! The scenario's points as their pose topics tell them, for the simulated plant and for every bridge.

use fdgd_core::drone::{NamedPoint, Point};
use fdgd_core::math::vector::all_within;
use fdgd_core::model::series::{Series, write_all_at};
use fdgd_core::protocol::{AgentStatus, Output};
use fdgd_core::views::PlantView;
use r2r::geometry_msgs::msg::PoseStamped;
use r2r::sensor_msgs::msg::NavSatFix;

use super::frames::{Frames, WGS84};
use super::node::{Inbox, Level, RosNode, Status};
use super::topics;
use crate::Result;

/// In metres. A pose that is farther is a mistake, and would make the whole output unusable.
const FARTHEST: f64 = 1e7;
/// Any other status counts, also the unknown one that a new message has.
const NO_FIX: i8 = -1;

enum Source {
    Poses(Inbox<PoseStamped>),
    Fixes(Inbox<NavSatFix>),
}

struct Feed {
    point: NamedPoint,
    source: Source,
    /// The newest, and when it came.
    seen: Option<(Point, f64)>,
    is_stale: bool,
    has_complained: bool,
}

pub struct PointFeeds {
    feeds: Vec<Feed>,
    frames: Frames,
    drones: usize,
    period: f64,
    timeout: f64,
    now: f64,
    /// The scenario's q and the ways of its points, for a bridge, which has no plant to move them.
    disturbance: Vec<f64>,
    drifts: Vec<Series>,
    completed: Output,
}

impl PointFeeds {
    pub fn new(node: &mut RosNode, view: &PlantView) -> Result<Self> {
        let mut frames = Frames::new(
            node,
            view.fleet.as_ref().and_then(|fleet| fleet.mission.origin),
        );
        if !view.points().is_empty() {
            frames.subscribe(node)?;
        }
        let feed = |point: &NamedPoint| {
            let topic = point
                .topic
                .clone()
                .unwrap_or_else(|| topics::pose_of_point(&point.name));
            Ok(Feed {
                source: if point.is_fix {
                    Source::Fixes(node.subscribe(&topic, topics::newest())?)
                } else {
                    Source::Poses(node.subscribe(&topic, topics::newest())?)
                },
                point: point.clone(),
                seen: None,
                is_stale: false,
                has_complained: false,
            })
        };
        Ok(Self {
            feeds: view.points().iter().map(feed).collect::<Result<_>>()?,
            frames,
            drones: view.names.len(),
            period: view.period,
            timeout: view.timeouts.input,
            now: 0.0,
            disturbance: view.model.disturbance.clone(),
            drifts: view.drifts.clone(),
            completed: Output::default(),
        })
    }

    pub fn receive(&mut self, now: f64) {
        self.now = now;
        self.frames.listen();
        for feed in &mut self.feeds {
            let located =
                match &mut feed.source {
                    Source::Poses(poses) => poses.last().map(|pose| self.frames.position_of(&pose)),
                    // A fix's altitude is above the ellipsoid, which can be 100 m from the sea level that the origin's is above.
                    Source::Fixes(fixes) => fixes
                        .filter(|fix| fix.status.status != NO_FIX)
                        .last()
                        .map(|fix| {
                            self.frames
                                .in_world(WGS84, [fix.longitude, fix.latitude, feed.point.at[2]])
                        }),
                };
            let Some(located) = located else { continue };
            let complaint = match located {
                Ok(position) if all_within(&position, FARTHEST) => {
                    (feed.seen, feed.has_complained) = (Some((position, now)), false);
                    continue;
                }
                Ok(_) => "it is not finite, or absurdly far".into(),
                Err(cause) => cause.to_string(),
            };
            if !std::mem::replace(&mut feed.has_complained, true) {
                log::warn!("dropped a pose of {}: {complaint}", feed.point.name);
            }
        }
    }

    /// `output` with its points. A simulated plant's has them already, and a bridge's ends with the drones.
    pub fn complete<'a>(&'a mut self, output: &'a Output) -> &'a Output {
        if self.feeds.is_empty() {
            return output;
        }
        let (is_simulated, completed) = (output.agents.len() > self.drones, &mut self.completed);
        completed.clone_from(output);
        if !is_simulated {
            write_all_at(
                &self.drifts,
                output.header.round as f64 * self.period,
                &mut self.disturbance,
            );
            completed
                .values
                .extend(&self.disturbance[3 * self.drones..]);
            completed.agents.resize(
                self.drones + self.feeds.len(),
                AgentStatus {
                    valid: true,
                    engaged: true,
                    ..AgentStatus::default()
                },
            );
        }
        for (body, feed) in (self.drones..).zip(&mut self.feeds) {
            let status = &mut completed.agents[body];
            if let Some((position, at)) = feed.seen {
                completed.values[3 * body..][..3].copy_from_slice(&position);
                (status.age, status.valid) = (self.now - at, self.now - at <= self.timeout);
            } else if feed.point.topic.is_some()
                || !(is_simulated || feed.point.carriers.is_empty())
            {
                (status.age, status.valid) = (f64::INFINITY, false);
            }
            feed.is_stale = !status.valid;
        }
        completed
    }

    pub fn describe(&self, status: &mut Status) {
        let stale = self.feeds.iter().filter(|feed| feed.is_stale);
        status.raise_for(
            Level::Error,
            "no fresh pose of {}",
            stale.map(|feed| &feed.point.name),
        );
    }
}
