//! Keeps one drone under the speed limit, inside the fence and apart from the others.
//!
//! The drone's rest point, its setpoint plus the wind's offset, stays in its buffered Voronoi cell: on its own
//! side of the plane halfway to every other drone, less half the separation.

use std::collections::VecDeque;
use std::f64::consts::{FRAC_1_SQRT_2, PI};

use serde::{Deserialize, Serialize};

use super::ActiveLimits;
use crate::drone::{HeldResponse, Proximity, Response, Safety, Vector, point_of};
use crate::model::faults::rounds_in;

/// A cell can move onto the rest point. The setpoint then retreats at up to this multiple of the speed limit.
pub const RETREAT_FACTOR: f64 = 2.0;
const PROJECTION_SWEEPS: usize = 40;
/// After this many missed outputs the model has come to rest anyway.
const LONGEST_GAP: u64 = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SafetyView {
    pub limits: Safety,
    pub response: Response,
    /// Seconds by which positions are older than the applied input beside them.
    pub latency: f64,
}

/// The newest output.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub round: u64,
    pub positions: &'a [f64],
    pub applied: &'a [f64],
    pub proximity: &'a Proximity,
    /// The drones whose position was never measured, ascending.
    pub unseen: &'a [u32],
}

/// `normal · step ≤ slack`, and how far the projection has pushed along the normal.
struct Plane {
    normal: Vector,
    slack: f64,
    push: f64,
}

/// Where the drone would be without wind. `y − u` is no measure of the wind: it also holds the drone's lag.
struct CalmModel {
    response: HeldResponse,
    stiffness: f64,
    round: u64,
    setpoint: Vector,
    velocity: Vector,
    position: Vector,
    /// The positions of the rounds that the latency spans, oldest first.
    past: VecDeque<Vector>,
}

impl CalmModel {
    fn rest_at(&mut self, setpoint: Vector) {
        (self.setpoint, self.position, self.velocity) = (setpoint, setpoint, Vector::zeros());
        self.past
            .iter_mut()
            .for_each(|position| *position = setpoint);
    }

    #[inline]
    fn advance(&mut self) {
        if self.past.pop_front().is_some() {
            self.past.push_back(self.position);
        }
        let HeldResponse { motion, push } = self.response;
        let next = |row: usize| {
            motion[row][0] * self.position
                + motion[row][1] * self.velocity
                + push[row] * self.stiffness * self.setpoint
        };
        (self.position, self.velocity) = (next(0), next(1));
    }

    fn as_measured(&self) -> Vector {
        self.past.front().copied().unwrap_or(self.position)
    }
}

/// The most by which a vehicle can outrun its setpoint's top speed: the area under its impulse response's magnitude.
fn speed_gain(response: &Response) -> f64 {
    let damping = response.damping.min(1.0);
    let overshoot = (-PI * damping / (1.0 - damping * damping).sqrt()).exp();
    (1.0 + overshoot) / (1.0 - overshoot)
}

/// A vehicle that overshoots flies as a critically damped one would, with its setpoint this many seconds of travel ahead.
fn coasting_time(response: &Response) -> f64 {
    2.0 * (1.0 - response.damping).max(0.0) / response.bandwidth
}

pub struct SafetyFilter {
    limits: Safety,
    own: usize,
    longest_step: f64,
    coasting_time: f64,
    model: CalmModel,
    at_rest: bool,
    planes: Vec<Plane>,
}

impl SafetyFilter {
    /// For drone `own`, which runs a round every `every` periods. `None` if the response overflows.
    pub fn new(view: &SafetyView, own: usize, period: f64, every: u32) -> Option<Self> {
        let zero = Vector::zeros();
        let model = CalmModel {
            response: view.response.held_over(period)?,
            stiffness: view.response.stiffness(),
            round: 0,
            setpoint: zero,
            velocity: zero,
            position: zero,
            past: vec![zero; rounds_in(view.latency, period).min(LONGEST_GAP) as usize].into(),
        };
        let longest_step =
            view.limits.speed / speed_gain(&view.response) * period * f64::from(every);
        Some(Self {
            limits: view.limits,
            own,
            longest_step,
            coasting_time: coasting_time(&view.response),
            model,
            at_rest: true,
            planes: Vec::new(),
        })
    }

    /// Starts the model afresh from the next applied input, for a drone that the swarm has not been flying.
    pub fn restart(&mut self) {
        self.at_rest = true;
    }

    /// Drives the model by the setpoints really applied. They travel with the positions, so delays cancel.
    #[inline]
    fn wind_offset(&mut self, seen: &Surroundings<'_>) -> Vector {
        let applied = point_of(seen.applied, self.own);
        match seen.round.checked_sub(self.model.round) {
            Some(rounds) if !self.at_rest => {
                (0..rounds.min(LONGEST_GAP)).for_each(|_| self.model.advance())
            }
            _ => self.model.rest_at(applied),
        }
        (self.model.round, self.model.setpoint, self.at_rest) = (seen.round, applied, false);
        point_of(seen.positions, self.own) - self.model.as_measured()
    }

    pub fn limit(
        &mut self,
        previous: &[f64],
        wanted: &mut [f64],
        seen: &Surroundings<'_>,
    ) -> ActiveLimits {
        let (previous, offset) = (point_of(previous, 0), self.wind_offset(seen));
        let wanted_step = point_of(wanted, 0) - previous;
        let mut step = wanted_step.cap_magnitude(self.longest_step);
        let mut active = ActiveLimits {
            speed: step != wanted_step,
            ..ActiveLimits::default()
        };

        self.planes.clear();
        let coast = self.coasting_time * self.model.velocity;
        self.add_cell(previous + offset, coast, seen);
        active.separation = self
            .planes
            .iter()
            .any(|plane| plane.normal.dot(&step) > plane.slack);
        if active.separation {
            step = self.swerve(step);
        }
        let cell_planes = self.planes.len();
        self.add_fence(previous, offset, coast);
        let step = self
            .project(step)
            .cap_magnitude(RETREAT_FACTOR * self.longest_step);
        active.fence = self.planes[cell_planes..]
            .iter()
            .any(|plane| plane.push > 0.0);

        // Where the cell and the fence conflict, the fence wins.
        let fence = &self.limits.fence;
        for axis in 0..3 {
            let (low, high) = (
                fence.min[axis].min(previous[axis]),
                fence.max[axis].max(previous[axis]),
            );
            let next = previous[axis] + step[axis];
            wanted[axis] = if next < low {
                low
            } else if next > high {
                high
            } else {
                next
            };
        }
        active
    }

    #[inline]
    fn add_cell(&mut self, rest_point: Vector, coast: Vector, seen: &Surroundings<'_>) {
        if self.limits.separation == 0.0 {
            return;
        }
        let position = point_of(seen.positions, self.own);
        let (lead, radius) = (rest_point - position, self.limits.separation / 2.0);
        let reach =
            2.0 * (lead.norm() + coast.norm() + radius + RETREAT_FACTOR * self.longest_step);
        seen.proximity
            .visit_near(seen.positions, position, reach, |other, apart| {
                if other == self.own || seen.unseen.binary_search(&(other as u32)).is_ok() {
                    return;
                }
                let distance = apart.norm();
                // Two drones in one place part along x, the lower index first.
                let normal = if distance > 0.0 {
                    apart / distance
                } else {
                    Vector::x() * (other as f64 - self.own as f64).signum()
                };
                let ahead = normal.dot(&lead) + normal.dot(&coast).max(0.0);
                let slack = distance / 2.0 - radius - ahead;
                if slack < RETREAT_FACTOR * self.longest_step {
                    self.planes.push(Plane {
                        normal,
                        slack,
                        push: 0.0,
                    });
                }
            });
    }

    /// Both the setpoint and the rest point stay inside. One that is outside returns at the speed limit.
    #[inline]
    fn add_fence(&mut self, setpoint: Vector, offset: Vector, coast: Vector) {
        let fence = self.limits.fence;
        for axis in 0..3 {
            let room_above =
                fence.max[axis] - setpoint[axis] - (offset[axis] + coast[axis].max(0.0)).max(0.0);
            let room_below =
                setpoint[axis] + (offset[axis] + coast[axis].min(0.0)).min(0.0) - fence.min[axis];
            for (sign, room) in [(1.0, room_above), (-1.0, room_below)] {
                if room < RETREAT_FACTOR * self.longest_step {
                    self.planes.push(Plane {
                        normal: Vector::ith(axis, sign),
                        slack: room.max(-self.longest_step),
                        push: 0.0,
                    });
                }
            }
        }
    }

    /// Turns right; odd-numbered drones also climb, since turning alone jams a symmetric swap for good.
    fn swerve(&self, step: Vector) -> Vector {
        // A step that is mostly vertical has no right-hand side, so it leans along x instead.
        let right = if step.xy().norm() > 0.1 * step.z.abs() {
            Vector::new(step.y, -step.x, 0.0)
        } else {
            Vector::x() * step.z
        };
        let turned =
            (step + right.try_normalize(0.0).unwrap_or_default() * step.norm()) * FRAC_1_SQRT_2;
        if self.own % 2 == 1 {
            (turned + Vector::z() * turned.xy().norm()).cap_magnitude(step.norm())
        } else {
            turned
        }
    }

    /// Hildreth's method: the nearest step inside all planes.
    #[inline]
    fn project(&mut self, mut step: Vector) -> Vector {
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
}
