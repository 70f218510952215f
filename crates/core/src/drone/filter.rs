//! Keeps one drone under the speed limits, inside the fence, out of the zones and apart from the others.
//!
//! The distance between two like vehicles follows the distance between their rest points (setpoint plus the wind's offset),
//! through the same response as one vehicle follows its setpoint. So the rule is on the rest points, along the line n
//! from this drone to the other, and a velocity that both share costs nothing:
//!
//! ```text
//!   this drone ●─────── n ───────● other
//!               ╲                 ╲
//!     rest point ○── separation ──┼─ slack ─○ rest point
//! ```
//!
//! Each of the two may use up its share of the slack, counting what it has moved since the output that showed it.
//! Room that comes from an offset which the vehicle is about to cancel does not count.

use super::NavigationStatus;
use super::Observation;
use super::course::Blend;
use super::jam::{Encounter, Jam};
use super::safety::Speeds;
use super::tracks::Track;
use super::{Safety, SafetyView, Tracks, Vector, Zone, point_of};

const PROJECTION_SWEEPS: usize = 40;
/// Metres that a drone keeps from a zone.
const ZONE_MARGIN: f64 = 0.05;
/// At full speed in line, the drone behind gets this much more than half of the slack, and the one ahead this much less.
const FOLLOWER_BONUS: f64 = 0.4;
/// Within this many separations, a drone gives way to one that has farther to go.
const COURTESY_RANGE: f64 = 1.3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Obstacle {
    Drone(usize),
    Zone(Zone),
    Fence,
}

/// `normal · step ≤ slack`.
pub(crate) struct Plane {
    pub normal: Vector,
    pub slack: f64,
    pub obstacle: Obstacle,
    /// How far the projection has pushed along the normal.
    push: f64,
}

pub struct SafetyFilter {
    limits: Safety,
    own: usize,
    period: f64,
    /// In metres per round.
    steps: Speeds,
    coasting_time: f64,
    planes: Vec<Plane>,
    /// The drones within [`COURTESY_RANGE`], each with the vector to it.
    close: Vec<(usize, Vector)>,
    jam: Jam,
    blend: Blend,
    is_at_full_speed: bool,
}

impl SafetyFilter {
    /// For drone `own`. `seeks_place` tells whether its cost is least at its place in the formation.
    pub fn new(view: &SafetyView, own: usize, period: f64, seeks_place: bool) -> Self {
        let steps = view.limits.setpoint_speeds(&view.response).times(period);
        Self {
            limits: view.limits,
            own,
            period,
            steps,
            coasting_time: view.response.coasting_time(),
            planes: Vec::new(),
            close: Vec::new(),
            jam: Jam::new(own, view, period, steps.any, seeks_place),
            blend: Blend::default(),
            is_at_full_speed: false,
        }
    }

    /// A plane that no step can reach is left out. One that is already crossed is left at the speed limit.
    #[inline]
    fn add_plane(
        planes: &mut Vec<Plane>,
        longest: f64,
        normal: Vector,
        slack: f64,
        obstacle: Obstacle,
    ) {
        if slack < longest {
            planes.push(Plane {
                normal,
                slack: slack.max(-longest),
                obstacle,
                push: 0.0,
            });
        }
    }

    /// `moved` is how far the setpoint has gone since the output.
    #[inline]
    fn add_drones(&mut self, tracks: &Tracks, own: &Track, moved: Vector) {
        let (separation, longest) = (self.limits.separation, self.steps.any);
        if separation == 0.0 {
            return;
        }
        let radius = (COURTESY_RANGE * separation).max(separation + 3.0 * (longest + moved.norm()));
        tracks.visit_near(self.own, radius, |other, track, apart| {
            let distance = apart.norm();
            // Two drones in one place part along x, the lower index first.
            let normal = if distance > 0.0 {
                apart / distance
            } else {
                Vector::x() * (other as f64 - self.own as f64).signum()
            };
            let closing = normal.dot(&(own.velocity - track.velocity)).max(0.0);
            let fading = normal
                .dot(&tracks.fading(track.wind_offset - own.wind_offset))
                .max(0.0);
            let slack = distance - fading + normal.dot(&(track.lead() - own.lead()))
                - separation
                - self.coasting_time * closing;
            let following =
                normal.dot(&(own.velocity + track.velocity)) * self.period / (2.0 * longest);
            let share = 0.5
                + if slack > 0.0 {
                    FOLLOWER_BONUS * following.clamp(-1.0, 1.0)
                } else {
                    0.0
                };
            Self::add_plane(
                &mut self.planes,
                longest,
                normal,
                share * slack - normal.dot(&moved),
                Obstacle::Drone(other),
            );
            if distance < COURTESY_RANGE * separation {
                self.close.push((other, apart));
            }
        });
    }

    /// A zone is convex, so it acts like a drone that stands at its nearest point and leaves all the slack.
    #[inline]
    fn add_zones(&mut self, zones: &[Zone], own: &Track, moved: Vector, fading: Vector) {
        for zone in zones {
            let (distance, normal) = zone.approach(own.position());
            let ahead = normal.dot(&(own.lead() + moved)) - normal.dot(&fading).min(0.0)
                + self.coasting_time * normal.dot(&own.velocity).max(0.0);
            Self::add_plane(
                &mut self.planes,
                self.steps.any,
                normal,
                distance - ZONE_MARGIN - ahead,
                Obstacle::Zone(*zone),
            );
        }
    }

    /// Both the setpoint and the rest point stay inside.
    #[inline]
    fn add_fence(&mut self, setpoint: Vector, own: &Track) {
        let (fence, offset, coast) = (
            self.limits.fence,
            own.wind_offset,
            self.coasting_time * own.velocity,
        );
        for axis in 0..3 {
            let above =
                fence.max[axis] - setpoint[axis] - (offset[axis] + coast[axis].max(0.0)).max(0.0);
            let below =
                setpoint[axis] + (offset[axis] + coast[axis].min(0.0)).min(0.0) - fence.min[axis];
            for (sign, room) in [(1.0, above), (-1.0, below)] {
                if room >= self.steps.any {
                    continue;
                }
                Self::add_plane(
                    &mut self.planes,
                    self.steps.any,
                    Vector::ith(axis, sign),
                    room,
                    Obstacle::Fence,
                );
            }
        }
    }

    /// Hildreth's method: the nearest step inside all planes. Where they conflict, the later ones win.
    #[inline]
    fn nearest_allowed(&mut self, mut step: Vector) -> Vector {
        for _ in 0..PROJECTION_SWEEPS {
            let mut largest_change: f64 = 0.0;
            for plane in &mut self.planes {
                let change = (plane.normal.dot(&step) - plane.slack).max(-plane.push);
                plane.push += change;
                step -= change * plane.normal;
                largest_change = largest_change.max(change.abs());
            }
            if largest_change < 1e-7 {
                break;
            }
        }
        step
    }

    /// Turns `wanted` into a setpoint that may follow `previous`.
    pub fn project(&mut self, previous: &[f64], wanted: &mut [f64], seen: &Observation<'_>) {
        let Observation { plan, tracks, .. } = seen;
        let (previous, own) = (point_of(previous, 0), &tracks.all[self.own]);
        let wanted_step = point_of(wanted, 0) - previous;
        let mut step = self.steps.cap(wanted_step);
        self.is_at_full_speed = step != wanted_step;

        self.planes.clear();
        self.close.clear();
        self.add_drones(tracks, own, previous - own.setpoint);
        self.add_zones(
            &plan.keep_out,
            own,
            previous - own.setpoint,
            tracks.fading(own.wind_offset),
        );
        self.add_fence(previous, own);
        if !(self.planes.is_empty() && self.close.is_empty() && self.jam.is_idle()) {
            let reference =
                plan.reference(seen.plant, seen.round as f64 * self.period, &mut self.blend);
            let encounter = Encounter {
                planes: &self.planes,
                close: &self.close,
                tracks,
                reference,
                seen,
                moved: previous - own.setpoint,
            };
            step = self.jam.steer(step, &encounter);
            step = self.nearest_allowed(step);
            step = self.steps.cap(step);
        }

        // Whatever else pushes it, the setpoint never leaves the fence, nor goes farther out.
        let fence = &self.limits.fence;
        for axis in 0..3 {
            let (low, high) = (
                fence.min[axis].min(previous[axis]),
                fence.max[axis].max(previous[axis]),
            );
            wanted[axis] = (previous[axis] + step[axis]).clamp(low, high);
        }
    }

    /// Call it when the setpoint was set from outside.
    pub fn reset(&mut self) {
        self.planes.clear();
        self.jam.forget();
    }

    /// The limits that shaped the last round, in words.
    pub fn active(&self) -> Vec<&'static str> {
        let pushes = |is_kind: fn(&Obstacle) -> bool| {
            self.planes
                .iter()
                .any(|plane| plane.push > 0.0 && is_kind(&plane.obstacle))
        };
        let limits = [
            (self.is_at_full_speed, "speed"),
            (pushes(|obstacle| *obstacle == Obstacle::Fence), "fence"),
            (
                pushes(|obstacle| matches!(obstacle, Obstacle::Drone(_))),
                "separation",
            ),
            (
                pushes(|obstacle| matches!(obstacle, Obstacle::Zone(_))),
                "keep-out zone",
            ),
        ];
        limits
            .into_iter()
            .filter_map(|(is_active, name)| is_active.then_some(name))
            .collect()
    }

    pub fn progress(&self) -> NavigationStatus {
        self.jam.progress()
    }
}
