//! The node that turns the swarm's messages into standard ones for rviz and rqt.
//!
//! It only listens, and computes only what someone subscribes to.

mod curves;
mod flight;
mod marker;
mod poses;
mod reports;
mod scene;
mod trails;

use std::collections::HashSet;

use fdgd_core::math::vector::all_finite;
use fdgd_core::problem::Problem;
use fdgd_core::protocol::mission::Follower;
use fdgd_core::protocol::{Dropped, Output};
use fdgd_core::views::MonitorView;
use fdgd_planning::split::files::NodeFile;
use r2r::QosProfile;
use r2r::builtin_interfaces::msg::Time;
use r2r::fdgd_swarm::msg;
use r2r::std_msgs::msg::Float64MultiArray;
use r2r::tf2_msgs::msg::TFMessage;
use r2r::visualization_msgs::msg::{Marker, MarkerArray};

use self::curves::Curves;
use self::poses::Poses;
use self::reports::Reports;
use self::scene::{Scene, Sizes};
use self::trails::Trails;
use super::mission_link::MissionLink;
use super::node::{DropWatch, Inbox, Level, Outbox, RosNode, Status, Ticker};
use super::topics;
use crate::Result;
use crate::ros::convert::Mirror;

/// Seconds of wall time between two looks at the swarm.
const INTERVAL: f64 = 0.05;
const MARKER_INTERVAL: f64 = 0.1;

/// `truth` is the scenario of a simulated plant. Without it, the cost and the optimum are unknown.
pub fn run(file: NodeFile<MonitorView>, truth: Option<Problem>, namespace: &str) -> Result<()> {
    let mut monitor = Monitor::new(file, truth, namespace)?;
    let mut looks = Ticker::new(INTERVAL, 0.0);
    let mut drawings = Ticker::new(MARKER_INTERVAL, 0.0);
    while monitor.node.running() {
        monitor.node.sleep_until(looks.deadline());
        let now = monitor.node.now();
        if !looks.fire(now) {
            continue;
        }
        monitor.look(now)?;
        if drawings.fire(now) && monitor.markers.subscribers() > 0 {
            monitor.draw(now);
        }
        if monitor.node.report_due() {
            monitor.report(now);
        }
    }
    Ok(())
}

struct Monitor {
    view: MonitorView,
    follower: Follower,
    /// The newest, and when it came.
    output: Option<(Output, f64)>,
    /// Only the simulated plant tells it.
    disturbance: Option<Vec<f64>>,
    dropped: Dropped,
    drops: DropWatch,
    reports: Reports,
    trails: Trails,

    outputs: Inbox<msg::Output>,
    missions: MissionLink,
    disturbances: Inbox<Float64MultiArray>,
    curves: Curves,
    poses: Option<Poses>,
    /// Kept for subscribers that come later.
    _origin: Outbox<TFMessage>,
    markers: Outbox<MarkerArray>,
    /// The layers and ids that it has ever drawn.
    drawn: HashSet<(String, i32)>,
    node: RosNode,
}

impl Monitor {
    fn new(
        NodeFile { pace, view, .. }: NodeFile<MonitorView>,
        truth: Option<Problem>,
        namespace: &str,
    ) -> Result<Self> {
        // A viewer's eyes run on the wall clock, however fast the simulation does.
        let mut node = RosNode::on_wall_clock("monitor", namespace)?;
        node.declare_swarm(view.swarm, pace, view.period)?;
        node.refuse_unknown_parameters()?;
        Ok(Self {
            follower: view.follower(),
            output: None,
            disturbance: None,
            dropped: Dropped::default(),
            drops: DropWatch::default(),
            reports: Reports::new(&mut node, &view)?,
            trails: Trails::new(view.drones(), Sizes::on(&view.extent).agent / 4.0),
            outputs: node.subscribe(topics::OUTPUT, topics::newest())?,
            missions: MissionLink::new(&mut node, view.swarm)?,
            disturbances: node.subscribe(topics::DISTURBANCE, topics::latched())?,
            curves: Curves::new(&mut node, &view, truth)?,
            poses: (view.drones() > 0)
                .then(|| Poses::new(&mut node, &view.names))
                .transpose()?,
            _origin: poses::announce_origin(&mut node)?,
            drawn: HashSet::new(),
            markers: node.publisher(topics::MARKERS, QosProfile::default().keep_last(1))?,
            view,
            node,
        })
    }

    fn look(&mut self, now: f64) -> Result<()> {
        self.reports.listen(now);
        self.follow_mission();
        let disturbances = self.disturbances.by_ref().map(|message| message.data);
        if let Some(disturbance) = disturbances.filter(|q| all_finite(q)).last() {
            self.curves.set_disturbance(&disturbance);
            self.disturbance = Some(disturbance);
        }
        self.curves.listen(&mut self.node, &self.view, now)?;

        let Some((output, stamp)) = self.newest_output() else {
            return Ok(());
        };
        // A user's own plant may leave the stamp out, and TF needs one.
        let is_stamped = stamp != Time::default();
        let stamp = if is_stamped || self.node.uses_sim_time() {
            stamp
        } else {
            self.node.stamp()
        };
        if self.node.uses_sim_time() {
            self.node.stamp_with(stamp.clone());
        }
        if let Some(poses) = &mut self.poses {
            poses.publish(&output, stamp);
        }
        self.curves.publish(&output, self.follower.flight_plan());
        self.trails.extend(&output, now);
        self.output = Some((output, now));
        Ok(())
    }

    fn follow_mission(&mut self) {
        while let Some((swarm, mission)) = self.missions.receive() {
            let outcome = self.follower.offer(swarm, &mission).map(drop);
            _ = self
                .dropped
                .count(outcome.clone().map_err(|refusal| refusal.rejection()));
            self.drops.note_mission(outcome);
        }
    }

    fn newest_output(&mut self) -> Option<(Output, Time)> {
        let view = &self.view;
        let sizes = [
            view.outputs,
            view.blocks.inputs(),
            view.names.len() + view.points.len(),
        ];
        let admitted = self.outputs.by_ref().filter_map(|message| {
            let stamp = message.header.stamp.clone();
            let output = message.decode();
            let outcome = output.header.admit(
                view.swarm,
                [
                    output.values.len(),
                    output.applied.len(),
                    output.agents.len(),
                ] == sizes,
                all_finite(&output.values) && all_finite(&output.applied),
            );
            self.drops.note(topics::OUTPUT, self.dropped.count(outcome));
            outcome.is_ok().then_some((output, stamp))
        });
        admitted.last()
    }

    fn output_age(&self, now: f64) -> Option<f64> {
        self.output.as_ref().map(|(_, heard_at)| now - heard_at)
    }

    fn is_stale(&self, now: f64) -> bool {
        self.output_age(now)
            .is_none_or(|age| age > self.view.neighbor_timeout)
    }

    fn draw(&mut self, now: f64) {
        let extent = self.view.extent;
        let scene = Scene {
            view: &self.view,
            mission: self.follower.mission(),
            output: self.output.as_ref().map(|(output, _)| output),
            is_stale: self.is_stale(now),
            disturbance: self.disturbance.as_deref(),
            reports: &self.reports,
            sizes: Sizes::on(&extent),
            extent,
            now,
            trails: &self.trails,
        };
        let mut markers = scene.markers();
        // A picture may be lost, so a marker that has gone, such as a zone, is taken away in every later one.
        let present: HashSet<_> = markers
            .iter()
            .map(|marker| (marker.ns.clone(), marker.id))
            .collect();
        let gone = self.drawn.difference(&present);
        markers.extend(gone.map(|(layer, id)| Marker {
            id: *id,
            ..marker::nothing(layer)
        }));
        self.drawn.extend(present);
        for marker in &mut markers {
            marker.header.frame_id = self.node.world_frame().into();
        }
        self.markers.send(&MarkerArray { markers });
    }

    fn report(&mut self, now: f64) {
        let mut status = if self.is_stale(now) {
            Status::new(Level::Warn, "waiting for the output")
        } else {
            Status::new(Level::Info, "watching")
        };
        status.add_age("output", self.output_age(now));
        self.drops.describe(self.dropped, &mut status);
        self.node.report(status);
    }
}
