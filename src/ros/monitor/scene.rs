//! The picture of a swarm. Agents that are not drones stand in a circle, to show their links.

use r2r::visualization_msgs::msg::Marker;

use super::links::Health;
use super::marker::{Color, arrow, label, lines, nothing, spheres};
use super::trails::Trails;
use crate::drone::{Fence, FlightPlan, Places, Shape, Vector, point_of};
use crate::protocol::{Mission, Output};
use crate::views::MonitorView;

/// rviz builds a mesh for each name, and more could not be read anyway.
const MOST_NAMES: usize = 200;
/// Metres of arrow per m/s² of wind.
const WIND_SCALE: f64 = 0.4;

const BLUE: Color = [0.25, 0.6, 1.0, 1.0];
const GREEN: Color = [0.1, 0.8, 0.45, 1.0];
const YELLOW: Color = [1.0, 0.8, 0.1, 1.0];
const RED: Color = [1.0, 0.2, 0.15, 1.0];
const GREY: Color = [0.55, 0.55, 0.55, 1.0];
const WHITE: Color = [1.0, 1.0, 1.0, 1.0];
const VIOLET: Color = [0.8, 0.5, 1.0, 1.0];
const CYAN: Color = [0.5, 0.9, 0.95, 1.0];

fn faint([red, green, blue, _]: Color) -> Color {
    [red, green, blue, 0.35]
}

pub struct Scene<'a> {
    pub view: &'a MonitorView,
    pub mission: &'a Mission,
    pub output: Option<&'a Output>,
    pub is_stale: bool,
    pub disturbance: Option<&'a [f64]>,
    pub links: Vec<Health>,
    pub trails: &'a Trails,
}

impl Scene<'_> {
    pub fn markers(&self) -> Vec<Marker> {
        let positions = self.positions();
        let bodies = (0..positions.len())
            .filter_map(|agent| Some((positions[agent]?, self.color_of(agent))));
        let mut markers = vec![spheres("agents", 0.3, bodies), self.links(&positions)];
        if positions.len() <= MOST_NAMES {
            let names = self.view.names.iter().zip(&positions).zip(0..);
            markers.extend(names.map(|((name, position), id)| Marker {
                id,
                ..position.map_or_else(
                    || nothing("names"),
                    |at| label("names", 0.25, at + 0.4 * Vector::z(), name, WHITE),
                )
            }));
        }
        if let Some(plan) = FlightPlan::of(self.mission) {
            markers.extend(self.flight(&plan.places, &positions));
        }
        markers
    }

    /// `None` for a drone that has never been measured.
    fn positions(&self) -> Vec<Option<Vector>> {
        let agents = self.view.names.len();
        if self.view.drones() == 0 {
            let circle = Shape::Circle { radius: None }.offsets(agents, 0.0);
            return circle.into_iter().map(|at| Some(at.into())).collect();
        }
        let position = |drone: usize| {
            let output = self.output?;
            let standing = output.agents[drone];
            (standing.valid || standing.age.is_finite()).then(|| point_of(&output.values, drone))
        };
        (0..agents).map(position).collect()
    }

    fn color_of(&self, agent: usize) -> Color {
        match self.output.map(|output| output.agents[agent]) {
            Some(standing) if !self.is_stale && standing.is_active() => BLUE,
            Some(standing) if !self.is_stale && standing.valid => YELLOW,
            _ => GREY,
        }
    }

    fn links(&self, positions: &[Option<Vector>]) -> Marker {
        let segment = |(&[a, b], health): (&[usize; 2], &Health)| {
            let color = match health {
                Health::Good => GREEN,
                Health::Slow => YELLOW,
                Health::Unheard => GREY,
                Health::Lost => RED,
            };
            Some(([positions[a]?, positions[b]?], color))
        };
        let links = self.view.links.iter().zip(&self.links);
        lines("links", 0.02, links.filter_map(segment))
    }

    fn flight(&self, places: &Places, positions: &[Option<Vector>]) -> [Marker; 6] {
        let drones = 0..positions.len();
        let setpoints = drones.clone().filter_map(|drone| {
            positions[drone]?;
            Some((point_of(&self.output?.applied, drone), WHITE))
        });
        let slots = (0..places.slots.len()).map(|drone| (places.of(drone), faint(VIOLET)));
        let trails = self.trails.segments().map(|ends| (ends, faint(BLUE)));
        let fence = self.view.fence.iter().flat_map(edges_of);
        [
            spheres("setpoints", 0.1, setpoints),
            spheres("slots", 0.45, slots),
            spheres(
                "target",
                0.25,
                places.slots.first().map(|_| (places.target.into(), VIOLET)),
            ),
            lines("trails", 0.03, trails),
            lines("geofence", 0.04, fence.map(|ends| (ends, faint(RED)))),
            self.wind(places),
        ]
    }

    /// The mean push on the drones, above the target.
    fn wind(&self, places: &Places) -> Marker {
        let drones = self.view.drones();
        let Some(pushes) = self
            .disturbance
            .filter(|q| q.len() == 3 * (drones + self.view.points.len()))
        else {
            return nothing("wind");
        };
        let sum: Vector = (0..drones).map(|drone| point_of(pushes, drone)).sum();
        let length = WIND_SCALE * sum / drones as f64;
        if length.norm() < 0.01 {
            return nothing("wind");
        }
        let middle = Vector::from(places.target) + 1.5 * Vector::z();
        let ends = [middle - length / 2.0, middle + length / 2.0];
        arrow("wind", 0.08, ends, CYAN)
    }
}

/// The bits of a corner's number choose `min` or `max` on each axis.
fn edges_of(fence: &Fence) -> impl Iterator<Item = [Vector; 2]> + '_ {
    let corner =
        |bits: usize| Vector::from_fn(|axis, _| [fence.min, fence.max][bits >> axis & 1][axis]);
    (0..8)
        .flat_map(|from| [1, 2, 4].map(|axis| [from, from | axis]))
        .filter(|[from, to]| from != to)
        .map(move |ends| ends.map(corner))
}
