//! Turns an operator's orders into missions. Each is checked as a whole, and then applied or refused.

use std::time::SystemTime;

use r2r::geometry_msgs::msg::PoseStamped;

use crate::drone::{Formation, Point, Shape};
use crate::planner::MissionView;
use crate::protocol::Mission;
use crate::ros::node::{Changes, Parameter, RosNode};
use crate::ros::topics::FRAME;

const SHAPES: [&str; 4] = ["scenario", "circle", "line", "grid"];
/// Slots that came from elsewhere: an event of the scenario, or this node's last life.
const CUSTOM: &str = "custom";

/// The formation as the parameters give it.
#[derive(Debug, Clone, PartialEq)]
struct Layout {
    shape: String,
    /// 0 leaves it to the shape.
    size: f64,
    rotation: f64,
}

impl Layout {
    fn plain(shape: &str) -> Self {
        Self {
            shape: shape.into(),
            size: 0.0,
            rotation: 0.0,
        }
    }
}

pub struct Steering {
    pub view: MissionView,
    pub mission: Mission,
    layout: Layout,
}

impl Steering {
    pub fn new(view: MissionView) -> Self {
        Self {
            mission: view.mission.clone(),
            layout: Layout::plain(SHAPES[0]),
            view,
        }
    }

    fn has_drones(&self) -> bool {
        !self.view.mission.places.slots.is_empty()
    }

    pub fn parameters(&self) -> Vec<Parameter> {
        let Mission {
            places,
            step_size,
            hold,
            ..
        } = &self.mission;
        let mut step = Parameter::new(
            "step_size",
            *step_size,
            "The step size η. One at or past the stable limit is refused.",
        );
        if let Some(limit) = self.view.stable_limit {
            step = step.shown_within(0.0..=limit.max(*step_size));
        }
        let mut parameters = vec![
            step,
            Parameter::new(
                "hold",
                *hold,
                "Whether every agent keeps its input where it is.",
            ),
        ];
        if self.has_drones() {
            let size = "The radius of a circle, or the spacing of a line or grid, in metres. 0 fits it to the drones.";
            parameters.extend([
                Parameter::new(
                    "target",
                    places.target,
                    "The formation's centre in metres: east, north, up.",
                ),
                Parameter::new(
                    "formation",
                    SHAPES[0],
                    "circle, line, grid, or scenario for the scenario's own.",
                ),
                Parameter::new("formation_size", 0.0, size).within(0.0..=1000.0),
                Parameter::new(
                    "formation_rotation",
                    0.0,
                    "Degrees anticlockwise about the vertical.",
                )
                .within(-360.0..=360.0),
            ]);
        }
        parameters.into_iter().map(Parameter::writable).collect()
    }

    /// Brings the node's parameters in line with the mission.
    pub fn show_on(&self, node: &mut RosNode) {
        node.update_parameter("step_size", self.mission.step_size);
        node.update_parameter("hold", self.mission.hold);
        node.update_parameter("target", self.mission.places.target);
        node.update_parameter("formation", self.layout.shape.as_str());
        node.update_parameter("formation_size", self.layout.size);
        node.update_parameter("formation_rotation", self.layout.rotation);
    }

    pub fn summary(&self) -> String {
        let Mission {
            places,
            step_size,
            hold,
            ..
        } = &self.mission;
        let goal = if self.has_drones() {
            format!(
                "target {:.2?}, formation `{}`, ",
                places.target, self.layout.shape
            )
        } else {
            String::new()
        };
        format!(
            "{goal}step size {step_size:.4e}{}",
            if *hold { ", on hold" } else { "" }
        )
    }

    pub fn apply(&mut self, changes: &Changes) -> Result<(), String> {
        let layout = Layout {
            shape: changes.text("formation").map_or_else(
                || self.layout.shape.clone(),
                |shape| shape.trim().to_lowercase(),
            ),
            size: changes.number("formation_size").unwrap_or(self.layout.size),
            rotation: changes
                .number("formation_rotation")
                .unwrap_or(self.layout.rotation),
        };
        let slots = if layout == self.layout {
            self.mission.places.slots.clone()
        } else {
            self.slots_of(&layout)?
        };
        self.change(|mission| {
            mission.places.slots = slots;
            mission.places.target = changes
                .numbers("target")
                .and_then(|target| target.try_into().ok())
                .unwrap_or(mission.places.target);
            mission.step_size = changes.number("step_size").unwrap_or(mission.step_size);
            mission.hold = changes.flag("hold").unwrap_or(mission.hold);
        })?;
        self.layout = layout;
        Ok(())
    }

    /// Moves the target to the goal, and keeps its height: rviz puts every goal on the ground.
    pub fn go_to(&mut self, goal: &PoseStamped) -> Result<(), String> {
        let (frame, position) = (
            goal.header.frame_id.trim_start_matches('/'),
            &goal.pose.position,
        );
        if !self.has_drones() {
            return Err("this swarm has no drones".into());
        }
        if !["", FRAME].contains(&frame) {
            return Err(format!(
                "it is in the frame `{frame}`, not `{FRAME}`; change rviz's fixed frame"
            ));
        }
        self.change(|mission| {
            mission.places.target = [position.x, position.y, mission.places.target[2]]
        })
    }

    pub fn change(&mut self, edit: impl FnOnce(&mut Mission)) -> Result<(), String> {
        let mut mission = self.mission.clone();
        edit(&mut mission);
        if mission == self.mission {
            return Ok(());
        }
        // By the clock, so that it also tops the versions of an earlier life that this node has not heard of.
        let now = SystemTime::UNIX_EPOCH
            .elapsed()
            .map_or(0, |elapsed| elapsed.as_millis() as u64);
        mission.version = now.max(mission.version.saturating_add(1));
        self.adopt(mission)
    }

    /// Takes `mission` if it is newer.
    pub fn adopt(&mut self, mission: Mission) -> Result<(), String> {
        if mission.version <= self.mission.version {
            return Ok(());
        }
        self.view.admit(&mission)?;
        if mission.places.slots != self.mission.places.slots {
            let gives_them = |layout: &Layout| {
                self.slots_of(layout)
                    .is_ok_and(|slots| slots == mission.places.slots)
            };
            self.layout = SHAPES
                .map(Layout::plain)
                .into_iter()
                .find(gives_them)
                .unwrap_or_else(|| Layout::plain(CUSTOM));
        }
        self.mission = mission;
        Ok(())
    }

    fn slots_of(&self, layout: &Layout) -> Result<Vec<Point>, String> {
        let size = Some(layout.size).filter(|&size| size > 0.0);
        let shape = match layout.shape.as_str() {
            "circle" => Shape::Circle { radius: size },
            "line" => Shape::Line { spacing: size },
            "grid" => Shape::Grid { spacing: size },
            "scenario" if size.is_none() => Shape::Offsets(self.view.mission.places.slots.clone()),
            "scenario" => return Err("`formation_size` must be 0 for the scenario's own formation; it sizes a circle, line or grid".into()),
            other => return Err(format!("`{other}` is not a formation to choose; set `formation` to one of {}", SHAPES.join(", "))),
        };
        let separation = self.view.safety.map_or(0.0, |safety| safety.separation);
        Ok(Formation {
            shape,
            rotation: layout.rotation,
        }
        .slots(self.view.names.len(), separation))
    }
}
