//! What the picture adds for drones: their rotors and heights, where they are going, and what is in the way.

use std::f64::consts::TAU;

use fdgd_core::drone::{FlightPlan, Places, Safety, Vector, Zone, course_time, point_of};
use nalgebra::Rotation3;
use r2r::visualization_msgs::msg::Marker;

use super::marker::{
    BLUE, CYAN, GREY, ORANGE, RED, VIOLET, WHITE, arrow, cubes, cuboid, cylinder, faint, lines,
    nothing, numbered, spheres,
};
use super::scene::{Scene, Sizes};

/// A larger swarm is drawn with arms alone, to keep its pictures small.
const MOST_WITH_RINGS: usize = 200;
const RING_SIDES: usize = 8;
/// The straight pieces that the rest of a course is drawn with.
const COURSE_PIECES: usize = 100;
/// The wind's arrow, in widths of a drone per m/s².
const WIND_SCALE: f64 = 0.6;

impl Scene<'_> {
    pub(super) fn flight(&self, plan: &FlightPlan, positions: &[Option<Vector>]) -> Vec<Marker> {
        let (Sizes { agent, line, .. }, places) = (self.sizes, &plan.places);
        let located = || {
            positions
                .iter()
                .enumerate()
                .filter_map(|(drone, &at)| Some((drone, at?)))
        };
        let frame = quadrotor(agent, positions.len() <= MOST_WITH_RINGS);
        let rotors = located().flat_map(|(drone, at)| {
            let color = self.color_of(drone);
            let heading = self
                .output
                .and_then(|output| output.agents[drone].steering.heading());
            let turn = Rotation3::from_axis_angle(&Vector::z_axis(), heading.unwrap_or(0.0));
            let nose = heading.map(|_| [Vector::zeros(), 0.9 * agent * Vector::x()]);
            frame
                .iter()
                .copied()
                .chain(nose)
                .map(move |ends| (ends.map(|end| at + turn * end), color))
        });
        let area = plan
            .survey
            .iter()
            .flat_map(|job| edges_of(&job.survey.area, [0.0; 2]).step_by(3));
        let bodies =
            (0..positions.len() + self.view.points.len()).filter_map(|body| self.position_of(body));
        let heights = bodies.flat_map(|at| {
            let foot = Vector::new(at.x, at.y, 0.0);
            let [along, across] = cross(foot, 0.15 * agent);
            [[at, foot], along, across].map(|ends| (ends, faint(WHITE)))
        });
        let setpoints = located()
            .filter_map(|(drone, _)| Some((point_of(&self.output?.applied, drone), WHITE)));
        let slots = (0..places.slots.len()).map(|drone| (places.of(drone), faint(VIOLET)));
        let target = places.slots.first().map(|_| (places.target.into(), VIOLET));
        let trails = self.trails.segments().map(|ends| (ends, faint(BLUE)));
        let fence = self
            .view
            .fleet
            .iter()
            .flat_map(|fleet| &fleet.safety)
            .flat_map(|Safety { fence, .. }| {
                edges_of(&fence.polygon, [fence.floor, fence.ceiling])
            });
        let refused = self
            .reports
            .refusal(self.now)
            .and_then(|refusal| refusal.goal);
        let refused = refused
            .into_iter()
            .flat_map(|[x, y]| cross(Vector::new(x, y, 0.0), agent));
        let mut markers = vec![
            lines("rotors", 1.3 * line, rotors),
            lines("heights", 0.6 * line, heights),
            spheres("setpoints", 0.15 * agent, setpoints),
            spheres("slots", 0.5 * agent, slots),
            spheres("target", 0.4 * agent, target),
            lines(
                "course",
                1.5 * line,
                self.ways(plan, |places| vec![places.target.into()])
                    .into_iter()
                    .map(|ends| (ends, VIOLET)),
            ),
            lines(
                "routes",
                line,
                self.routes(plan)
                    .into_iter()
                    .chain(area)
                    .map(|ends| (ends, faint(VIOLET))),
            ),
            lines("trails", line, trails),
            lines("geofence", line, fence.map(|ends| (ends, faint(RED)))),
            lines("refused", 4.0 * line, refused.map(|ends| (ends, RED))),
            self.wind(),
        ];
        markers.extend(numbered(plan.keep_out.iter().map(|zone| self.zone(zone))));
        markers.extend(numbered(self.points()));
        markers
    }

    /// The ways that the drones which leave the formation have yet to go.
    fn routes(&self, plan: &FlightPlan) -> Vec<[Vector; 2]> {
        let routes = || {
            plan.course
                .iter()
                .flat_map(|course| &course.routes)
                .take(MOST_WITH_RINGS)
        };
        self.ways(plan, |places| {
            routes().map(|&(drone, _)| places.of(drone)).collect()
        })
    }

    /// The rest of the course, for each of the points that `pick` takes from the reference.
    fn ways(&self, plan: &FlightPlan, pick: impl Fn(Places) -> Vec<Vector>) -> Vec<[Vector; 2]> {
        let time = self.output.map(|output| {
            course_time(
                &output.agents,
                output.header.round as f64 * self.view.period,
            )
        });
        let Some((time, course)) = time.and_then(|time| Some((time, plan.course_at(time)?))) else {
            return Vec::new();
        };
        let at = |piece| {
            pick(plan.places_at(time + (course.end() - time) * piece as f64 / COURSE_PIECES as f64))
        };
        let stages: Vec<_> = (0..=COURSE_PIECES).map(at).collect();
        let pieces = stages
            .array_windows()
            .flat_map(|[from, to]| from.iter().zip(to));
        pieces
            .filter(|(from, to)| from != to)
            .map(|(&from, &to)| [from, to])
            .collect()
    }

    fn zone(&self, zone: &Zone) -> Marker {
        // One without a top is drawn to well above the drones.
        let height = |top: Option<f64>| top.unwrap_or(2.6 * self.extent.centre[2].max(1.0));
        match *zone {
            Zone::Box { min, max } => {
                let (min, max) = (Vector::from(min), Vector::from(max));
                cuboid("zones", (min + max) / 2.0, max - min, faint(RED))
            }
            Zone::Polygon { ref polygon, top } => lines(
                "zones",
                2.0 * self.sizes.line,
                edges_of(polygon, [0.0, height(top)]).map(|ends| (ends, RED)),
            ),
            Zone::Cylinder {
                centre: [x, y],
                radius,
                top,
            } => {
                let height = height(top);
                let size = Vector::new(2.0 * radius, 2.0 * radius, height);
                cylinder("zones", Vector::new(x, y, height / 2.0), size, faint(RED))
            }
        }
    }

    /// The scenario's points with their names, and the ropes of those that are loads.
    fn points(&self) -> Vec<Marker> {
        let drones = self.view.drones();
        let points = || self.view.points.iter().zip(drones..);
        let color = |body: usize| match self.output {
            Some(output) if output.agents[body].valid && !self.is_stale => ORANGE,
            _ => GREY,
        };
        let bodies = points().filter_map(|(_, body)| Some((self.position_of(body)?, color(body))));
        let ropes = points().flat_map(|(point, body)| {
            let rope = move |&carrier: &usize| {
                Some((
                    [self.position_of(carrier)?, self.position_of(body)?],
                    color(body),
                ))
            };
            point.carriers.iter().filter_map(rope)
        });
        let names = points().map(|(point, body)| {
            self.name_tag("points", self.position_of(body), &point.name, color(body))
        });
        let shapes = [
            cubes("points", 0.45 * self.sizes.agent, bodies),
            lines("points", 0.7 * self.sizes.line, ropes),
        ];
        shapes.into_iter().chain(names).collect()
    }

    /// The mean push on the drones, above the extent.
    fn wind(&self) -> Marker {
        let drones = self.view.drones();
        let Some(pushes) = self
            .disturbance
            .filter(|q| q.len() == 3 * (drones + self.view.points.len()))
        else {
            return nothing("wind");
        };
        let sum: Vector = (0..drones).map(|drone| point_of(pushes, drone)).sum();
        let push = sum / drones as f64;
        if push.norm() < 0.01 {
            return nothing("wind");
        }
        let half = WIND_SCALE * self.sizes.agent * push / 2.0;
        let middle = Vector::from(self.extent.centre) + 0.85 * self.extent.radius * Vector::z();
        arrow(
            "wind",
            2.5 * self.sizes.line,
            [middle - half, middle + half],
            CYAN,
        )
    }
}

/// Two level lines through `middle`, diagonal to the axes.
fn cross(middle: Vector, reach: f64) -> [[Vector; 2]; 2] {
    [1.0, -1.0].map(|sign| {
        let arm = reach * Vector::new(1.0, sign, 0.0);
        [middle - arm, middle + arm]
    })
}

/// The lines of a drone of that width at the origin: four arms, each with a rotor's ring at its end.
fn quadrotor(width: f64, has_rings: bool) -> Vec<[Vector; 2]> {
    let arms = cross(Vector::zeros(), 0.29 * width);
    let rim = |side: usize| {
        let (sine, cosine) = (TAU * side as f64 / RING_SIDES as f64).sin_cos();
        0.21 * width * Vector::new(cosine, sine, 0.0)
    };
    let hubs = arms.into_iter().flatten().filter(|_| has_rings);
    let rings = hubs
        .flat_map(|hub| (0..RING_SIDES).map(move |side| [hub + rim(side), hub + rim(side + 1)]));
    arms.into_iter().chain(rings).collect()
}

/// Of an upright prism.
fn edges_of(
    polygon: &[[f64; 2]],
    [bottom, top]: [f64; 2],
) -> impl Iterator<Item = [Vector; 2]> + '_ {
    let sides = polygon.iter().zip(polygon.iter().cycle().skip(1));
    sides
        .flat_map(move |(from, to)| {
            [
                [(from, bottom), (to, bottom)],
                [(from, top), (to, top)],
                [(from, bottom), (from, top)],
            ]
        })
        .map(|ends| ends.map(|(&[x, y], z)| Vector::new(x, y, z)))
}
