//! The mission node's parameters: they show the mission, and a change to them is an order.

use fdgd_core::drone::{FlightPlan, Formation, Itinerary, Point, Shape, Zone};
use fdgd_core::protocol::mission::{Change, Director, Navigator, Order, Refusal};

use crate::ros::frames::UnknownFrame;
use crate::ros::node::{Changes, Parameter, RosNode};

const SCENARIO: &str = "scenario";
/// Offsets that came from elsewhere: an event, the action, or this node's last life.
const CUSTOM: &str = "custom";

/// Why an operator's order is not carried out.
#[derive(Debug, thiserror::Error)]
pub enum BadOrder {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("`{0}` is not a formation to choose; set `formation` to one of scenario, {all}", all = Shape::NAMES.join(", "))]
    Shape(String),
    #[error("`formation_size` must be 0 for this formation; it sizes a circle, line or grid")]
    Size,
    #[error(
        "`keep_out` takes a list such as [{{centre: [5, 0], radius: 1}}, {{min: [8, -1, 0], max: [9, 1, 4]}}], or `none`"
    )]
    Zones,
    #[error(transparent)]
    Frame(#[from] UnknownFrame),
    #[error("{0}")]
    Field(&'static str),
    #[error("`{0}` is no drone or point of this swarm")]
    Name(String),
}

/// The formation as the parameters give it.
#[derive(Debug, Clone, PartialEq)]
struct Layout {
    shape: String,
    /// 0 leaves it to the shape.
    size: f64,
    rotation: f64,
}

impl Layout {
    fn of(navigator: &Navigator, plan: &FlightPlan) -> Self {
        let (formation, own) = (navigator.formation(plan), &navigator.rules().formation);
        let (shape, size) = formation.shape.name_and_size().unwrap_or((CUSTOM, None));
        if formation.shape == own.shape {
            Self {
                shape: SCENARIO.into(),
                size: 0.0,
                rotation: formation.rotation - own.rotation,
            }
        } else {
            Self {
                shape: shape.into(),
                size: size.unwrap_or(0.0),
                rotation: formation.rotation,
            }
        }
    }

    fn formation(&self, navigator: &Navigator, plan: &FlightPlan) -> Result<Formation, BadOrder> {
        let size = Some(self.size).filter(|&size| size > 0.0);
        let present = navigator.formation(plan);
        let unturned = match (self.shape.as_str(), Shape::named(&self.shape, size)) {
            (_, Some(shape)) => Formation {
                shape,
                rotation: 0.0,
            },
            (SCENARIO | CUSTOM, _) if size.is_some() => return Err(BadOrder::Size),
            (SCENARIO, _) => navigator.rules().formation.clone(),
            (CUSTOM, _) if present.shape.name_and_size().is_none() => Formation {
                rotation: 0.0,
                ..present
            },
            (other, _) => return Err(BadOrder::Shape(other.into())),
        };
        Ok(Formation {
            rotation: unturned.rotation + self.rotation,
            ..unturned
        })
    }
}

pub struct Steering {
    layout: Layout,
    /// For the orders that come as parameters or as a goal pose.
    speed: f64,
    /// As the operator wrote them.
    zones: String,
}

impl Steering {
    pub fn new(
        node: &mut RosNode,
        director: &Director,
        stable_limit: Option<f64>,
    ) -> crate::Result<Self> {
        let mission = director.mission();
        let mut step = Parameter::new(
            "step_size",
            mission.step_size,
            "The step size η. One at or past the stable limit is refused.",
        );
        if let Some(limit) = stable_limit {
            step = step.shown_within(0.0..=limit.max(mission.step_size));
        }
        let mut parameters = vec![
            step,
            Parameter::new(
                "hold",
                mission.hold,
                "Whether every agent keeps its input where it is.",
            ),
        ];
        let mut zones = String::new();
        if let Some(plan) = director.flight_plan() {
            let size = "The radius of a circle, or the spacing of a line or grid, in metres. 0 fits it to the drones.";
            let speed = "Of the fastest drone in m/s, for the next target, formation or goal pose. 0 for as fast as the limits allow.";
            zones = text_of(&plan.keep_out);
            parameters.extend([
                Parameter::new(
                    "target",
                    plan.places.target,
                    "The formation's centre in metres: east, north, up.",
                ),
                Parameter::new(
                    "formation",
                    SCENARIO,
                    "circle, line, grid, or scenario for the scenario's own.",
                ),
                Parameter::new("formation_size", 0.0, size).within(0.0..=1000.0),
                Parameter::new(
                    "formation_rotation",
                    0.0,
                    "Degrees anticlockwise about the vertical.",
                )
                .within(-360.0..=360.0),
                Parameter::new("speed", 0.0, speed).within(0.0..=100.0),
                Parameter::new(
                    "keep_out",
                    zones.as_str(),
                    "The keep-out zones, written as in a scenario, or `none`.",
                ),
            ]);
        }
        parameters
            .into_iter()
            .try_for_each(|parameter| node.declare(parameter.writable()))?;
        Ok(Self {
            layout: Layout {
                shape: SCENARIO.into(),
                size: 0.0,
                rotation: 0.0,
            },
            speed: 0.0,
            zones,
        })
    }

    /// Brings the node's parameters in line with the mission, and sums it up.
    pub fn show(&mut self, node: &mut RosNode, director: &Director) -> String {
        let (mission, mut goal) = (director.mission(), String::new());
        node.update_parameter("step_size", mission.step_size);
        node.update_parameter("hold", mission.hold);
        if let Some((plan, navigator)) = director.flight_plan().zip(director.navigator()) {
            if self.layout.formation(navigator, plan).ok() != Some(navigator.formation(plan)) {
                self.layout = Layout::of(navigator, plan);
            }
            if zones_in(&self.zones, director).ok().as_ref() != Some(&plan.keep_out) {
                self.zones = text_of(&plan.keep_out);
            }
            node.update_parameter("target", plan.places.target);
            node.update_parameter("formation", self.layout.shape.as_str());
            node.update_parameter("formation_size", self.layout.size);
            node.update_parameter("formation_rotation", self.layout.rotation);
            node.update_parameter("keep_out", self.zones.as_str());
            if !plan.places.slots.is_empty() {
                goal = format!(
                    "target {:.2?}, formation `{}`, ",
                    plan.places.target, self.layout.shape
                );
            }
        }
        format!(
            "{goal}step size {:.4e}{}",
            mission.step_size,
            if mission.hold { ", on hold" } else { "" }
        )
    }

    /// Carries out the changes as a whole, or refuses them as a whole.
    pub fn apply(
        &mut self,
        now: f64,
        director: &mut Director,
        changes: &Changes,
    ) -> Result<(), BadOrder> {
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
        let speed = changes.number("speed").unwrap_or(self.speed);
        let zones = changes.text("keep_out");
        let reshaped = director
            .navigator()
            .zip(director.flight_plan())
            .filter(|_| layout != self.layout);
        let itinerary = Itinerary {
            path: Vec::from_iter(
                changes
                    .numbers("target")
                    .and_then(|target| Point::try_from(target).ok()),
            ),
            formation: reshaped
                .map(|(navigator, plan)| layout.formation(navigator, plan))
                .transpose()?,
            keep_out: zones
                .as_deref()
                .map(|text| zones_in(text, director))
                .transpose()?,
            ..Itinerary::default()
        };
        let order = (itinerary != Itinerary::default()).then(|| {
            Order::Fly(Itinerary {
                speed: (speed > 0.0).then_some(speed),
                ..itinerary
            })
        });
        director.apply(
            now,
            &Change {
                step_size: changes.number("step_size"),
                hold: changes.flag("hold"),
                order,
            },
        )?;
        (self.layout, self.speed) = (layout, speed);
        self.zones = zones.unwrap_or_else(|| std::mem::take(&mut self.zones));
        Ok(())
    }

    /// Moves the target to `x` and `y`, and keeps its height: rviz puts every goal on the ground.
    pub fn go_to(
        &self,
        now: f64,
        director: &mut Director,
        [x, y, _]: Point,
    ) -> Result<(), BadOrder> {
        let height = director
            .flight_plan()
            .ok_or(BadOrder::Field("this swarm has no drones"))?
            .places
            .target[2];
        let itinerary = Itinerary {
            path: vec![[x, y, height]],
            speed: (self.speed > 0.0).then_some(self.speed),
            ..Itinerary::default()
        };
        Ok(director.apply(now, &Order::Fly(itinerary).into())?)
    }
}

fn zones_in(text: &str, director: &Director) -> Result<Vec<Zone>, BadOrder> {
    match text.trim() {
        "" | "none" => Ok(Vec::new()),
        list => {
            fdgd_planning::scenario::parse_zones(list, director.origin()).ok_or(BadOrder::Zones)
        }
    }
}

fn text_of(zones: &[Zone]) -> String {
    let written = serde_json::to_string(zones)
        .ok()
        .filter(|_| !zones.is_empty());
    written.unwrap_or_else(|| "none".into())
}
