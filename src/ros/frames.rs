//! Turns positions in any TF frame into positions in the world frame, with the newest transforms.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use fdgd_core::drone::{GeoPoint, Point};
use fdgd_core::math::vector::all_finite;
use nalgebra::{Isometry3, Quaternion, Translation3, UnitQuaternion};
use r2r::QosProfile;
use r2r::geometry_msgs::msg::{PoseStamped, Transform};
use r2r::tf2_msgs::msg::TFMessage;

use super::convert::point_of;
use super::node::{Inbox, RosNode};
use super::topics;
use crate::Result;

/// A transform on `/tf` counts for this long after it has come. One on `/tf_static` counts for ever.
const LIFE: Duration = Duration::from_secs(5);
/// How long an order waits for its frame, since the transform may still be on its way.
const PATIENCE: Duration = Duration::from_secs(3);
const MOST_FRAMES: usize = 100_000;
/// A longer chain of parents is taken for a loop.
const DEEPEST: usize = 100;

/// Its x is the longitude, its y the latitude, and its z the height above the origin.
pub const WGS84: &str = "wgs84";

#[derive(Debug, thiserror::Error)]
pub enum UnknownFrame {
    #[error("it is in the frame `{frame}`, and TF has no fresh transform from that to `{world}`")]
    NoTransform { frame: String, world: String },
    #[error("it is geographic, which needs `drones.origin` in the scenario")]
    NoOrigin,
    #[error("it is no place on Earth; x is the longitude, and y the latitude")]
    OffEarth,
}

struct Joint {
    parent: String,
    /// From the child's coordinates to the parent's.
    transform: Isometry3<f64>,
    expires: Option<Instant>,
}

pub struct Frames {
    world: String,
    origin: Option<GeoPoint>,
    /// By the child frame.
    joints: HashMap<String, Joint>,
    /// Each topic with the life of its transforms. Empty until [`subscribe`](Self::subscribe).
    inboxes: Vec<(Inbox<TFMessage>, Option<Duration>)>,
}

impl Frames {
    /// It knows only the world frame so far.
    pub fn new(node: &RosNode, origin: Option<GeoPoint>) -> Self {
        Self {
            origin,
            world: node.world_frame().into(),
            joints: HashMap::new(),
            inboxes: Vec::new(),
        }
    }

    /// TF can be a flood, so a node subscribes only if it may need it. Safe to repeat.
    pub fn subscribe(&mut self, node: &mut RosNode) -> Result<()> {
        if self.inboxes.is_empty() {
            self.inboxes = vec![
                (
                    node.subscribe(topics::TF, QosProfile::sensor_data().keep_last(100))?,
                    Some(LIFE),
                ),
                (
                    node.subscribe(topics::TF_STATIC, topics::all_latched())?,
                    None,
                ),
            ];
        }
        Ok(())
    }

    /// Call it after every wait.
    pub fn listen(&mut self) {
        for (inbox, life) in &mut self.inboxes {
            for stamped in inbox.flat_map(|message| message.transforms) {
                let child = plain(&stamped.child_frame_id);
                if let Some(transform) = isometry_of(&stamped.transform)
                    && (self.joints.len() < MOST_FRAMES || self.joints.contains_key(child))
                {
                    let joint = Joint {
                        parent: plain(&stamped.header.frame_id).into(),
                        transform,
                        expires: life.map(|life| Instant::now() + life),
                    };
                    self.joints.insert(child.into(), joint);
                }
            }
        }
    }

    /// `frame` and its ancestors, each with the transform from `frame` into it.
    fn lineage<'a>(&'a self, frame: &'a str) -> impl Iterator<Item = (&'a str, Isometry3<f64>)> {
        let parent = |(child, so_far): &(&'a str, Isometry3<f64>)| {
            let joint = self.joints.get(*child)?;
            let is_fresh = joint.expires.is_none_or(|at| Instant::now() < at);
            is_fresh.then(|| (joint.parent.as_str(), joint.transform * so_far))
        };
        std::iter::successors(Some((frame, Isometry3::identity())), parent).take(DEEPEST)
    }

    /// An empty `frame` is the world frame.
    pub fn in_world(&self, frame: &str, point: Point) -> Result<Point, UnknownFrame> {
        let frame = plain(frame);
        if frame.is_empty() || frame == self.world {
            return Ok(point);
        }
        if frame == WGS84 {
            let [x, y] = self
                .origin
                .ok_or(UnknownFrame::NoOrigin)?
                .locate(point[1], point[0])
                .ok_or(UnknownFrame::OffEarth)?;
            return Ok([x, y, point[2]]);
        }
        let through_common_ancestor = self.lineage(frame).find_map(|(ancestor, up)| {
            let (_, from_world) = self
                .lineage(&self.world)
                .find(|(own, _)| *own == ancestor)?;
            Some(
                from_world
                    .inverse_transform_point(&up.transform_point(&point.into()))
                    .into(),
            )
        });
        through_common_ancestor.ok_or_else(|| UnknownFrame::NoTransform {
            frame: frame.into(),
            world: self.world.clone(),
        })
    }

    pub fn position_of(&self, pose: &PoseStamped) -> Result<Point, UnknownFrame> {
        self.in_world(&pose.header.frame_id, point_of(&pose.pose.position))
    }

    /// Whether an order in `frame` that came at `since` should still wait for a transform.
    pub fn awaits(&self, frame: &str, since: Instant) -> bool {
        since.elapsed() < PATIENCE
            && matches!(
                self.in_world(frame, Point::default()),
                Err(UnknownFrame::NoTransform { .. })
            )
    }
}

fn plain(frame: &str) -> &str {
    frame.trim_start_matches('/')
}

/// `None` if it is not finite, or has no rotation.
fn isometry_of(
    Transform {
        translation,
        rotation,
    }: &Transform,
) -> Option<Isometry3<f64>> {
    let shift = [translation.x, translation.y, translation.z];
    let turn = Quaternion::new(rotation.w, rotation.x, rotation.y, rotation.z);
    let turn = UnitQuaternion::try_new(turn, 0.5)?;
    (all_finite(&shift) && all_finite(turn.coords.as_slice()))
        .then(|| Isometry3::from_parts(Translation3::from(shift), turn))
}

/// A topic of goals in any frame.
pub struct Goals {
    poses: Inbox<PoseStamped>,
    /// The newest that lacks its transform, and since when one has.
    waiting: Option<(PoseStamped, Instant)>,
}

impl Goals {
    pub fn new(node: &mut RosNode, topic: &str) -> Result<Self> {
        Ok(Self {
            poses: node.subscribe(topic, QosProfile::default())?,
            waiting: None,
        })
    }

    /// The next goal in the world frame. One that waits for its transform gives way to a newer one.
    pub fn next(&mut self, frames: &Frames) -> Option<Result<Point, UnknownFrame>> {
        for pose in &mut self.poses {
            if let Ok(position) = frames.position_of(&pose) {
                self.waiting = None;
                return Some(Ok(position));
            }
            // A stream of goals in an unknown frame must be refused in the end too.
            let since = self
                .waiting
                .take()
                .map_or_else(Instant::now, |(_, since)| since);
            self.waiting = Some((pose, since));
        }
        let (pose, _) = self
            .waiting
            .take_if(|(pose, since)| !frames.awaits(&pose.header.frame_id, *since))?;
        Some(frames.position_of(&pose))
    }

    pub fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }
}
