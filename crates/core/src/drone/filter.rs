//! Keeps one drone under the speed limits, inside the fence, out of the zones and apart from the others.
//!
//! The rule: if every setpoint stopped now, all drones would come to rest without breaking a limit. So the filter forecasts each
//! drone's way to its rest point, by its own vehicle's response, and allows only a step that keeps those ways apart.
//!
//! ```text
//!   this drone ●────────○ rest point        ╭────────────────╮
//!                       ├── separation ──┤  │ ○──────────▶   │  wherever the other's rest point can be by now
//!                                           ╰────────────────╯
//! ```
//!
//! News of another drone is always old. But a setpoint speeds up and turns only gently, which bounds where it can have got to.
//! Whichever of two drones moved last has thus kept clear of where the other really is, and standing still is always allowed.

use std::sync::Arc;

use super::course::Blend;
use super::obstacle::Face;
use super::polygon::{nearest_on, nearest_share};
use super::safety::ZONE_CLEARANCE;
use super::spec::FORGIVEN;
use super::{FleetSpec, Observation, Obstacle, Speeds, Vector};
use crate::message::Track;

const SWEEPS: usize = 30;
/// Seconds in which a drone backs out of a limit that a gust has pushed it into.
const RETREAT_TIME: f64 = 0.25;
/// Metres by which a step may cross a plane, for rounding.
const ROUNDING: f64 = 1e-7;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Limit {
    Drone(usize),
    /// With the number of one of its faces.
    Zone(usize, usize),
    Fence(usize),
}

/// `normal · step ≤ allowed`, and where that is negative, at least `normal · step ≤ 0`.
struct Plane {
    normal: Vector,
    allowed: f64,
    limit: Limit,
    /// How far the projection has pushed along the normal.
    push: f64,
}

/// What a drone asks of the filter beyond the hard limits.
#[derive(Clone, Copy, Default)]
pub(super) struct Wishes {
    /// The metres that it would keep on top of them. A route has its margins in it already.
    pub margin: Option<f64>,
    /// On a course: the most that it keeps from another drone there, should the two get out of step.
    pub course_margin: f64,
    /// Where it wants to be. If that keeps a hard limit, it gives up as much of the margin as that place needs.
    pub place: Option<Vector>,
    /// It is on the ground or just off it, and must not be pushed aside by neighbors that stand close, nor up before its turn.
    pub is_launching: bool,
}

pub(super) struct SafetyFilter {
    fleet: Arc<FleetSpec>,
    own: usize,
    /// In metres per round.
    steps: Speeds,
    last_step: Vector,
    planes: Vec<Plane>,
    is_at_full_speed: bool,
}

/// One drone's view of a round.
struct Outlook<'a> {
    seen: &'a Observation<'a>,
    fleet: &'a FleetSpec,
    own: usize,
    /// With the setpoint that it has now, which may be newer than the output's.
    track: Track,
    /// How far it would coast past its rest point, as a share of its lead.
    overrun: f64,
    wishes: Wishes,
    longest_step: f64,
}

impl Outlook<'_> {
    /// The steps towards a limit that `room` metres allow, where a step moves the forecast by `effect` times as much.
    /// `known_room` leaves out what is only uncertain, which is no reason to back away.
    #[inline]
    fn allowed(&self, room: f64, known_room: f64, effect: f64) -> f64 {
        if room >= 0.0 {
            room / effect
        } else if effect > 0.5 && !self.wishes.is_launching {
            (known_room.min(0.0) * (self.fleet.period / RETREAT_TIME).min(1.0))
                .max(-self.longest_step)
        } else {
            0.0
        }
    }

    /// The margin, less what the drone's place needs. `room_at` gives a point's room within the hard limit.
    #[inline]
    fn margin(&self, full: f64, room_at: impl FnOnce(Vector) -> f64) -> f64 {
        let room = self
            .wishes
            .place
            .filter(|_| full > 0.0)
            .map(room_at)
            .filter(|&room| room >= -ZONE_CLEARANCE);
        room.map_or(full, |room| room.clamp(0.0, full))
    }

    /// Half the room that the course leaves between this drone and another, up to the margin. Of one that has left the course,
    /// it is the room that this drone's last place has.
    #[cold]
    fn spare_room(&self, other: usize) -> f64 {
        let (seen, mut blend) = (self.seen, Blend::default());
        let apart = if other < self.fleet.drones && seen.output.agents[other].is_on_course() {
            let reference = seen.plan.reference(seen.clock.time, &mut blend);
            reference.of(other) - reference.of(self.own)
        } else {
            seen.tracks.all[other].rest() - seen.plan.places.of(self.own)
        };
        ((apart.norm() - self.fleet.separation()) / 2.0).clamp(0.0, self.wishes.course_margin)
    }

    #[inline]
    fn keep_apart(&self, other: usize, planes: &mut Vec<Plane>) {
        let (fleet, tracks, own) = (self.fleet, self.seen.tracks, &self.track);
        let Some(safety) = &fleet.safety else { return };
        let (track, separation) = (&tracks.all[other], safety.separation);
        let age = track.age.min(track.parks_after) + self.seen.age + fleet.reaction_time();
        let mut doubt = track.uncertainty(fleet, other, self.seen.age + fleet.reaction_time());
        if fleet
            .radio
            .is_some_and(|radio| track.age > radio.land_after - 1.0)
            && track.parks_after > 0.0
        {
            // It may be landing, or have landed, anywhere below.
            let sunk =
                (own.rest().z - track.rest().z).clamp(-track.rest().z.max(0.0), 0.0) * Vector::z();
            doubt.ends = doubt.ends.map(|end| end + sunk);
        }
        let fading = tracks.fading(other) - tracks.fading(self.own);
        let (lead, own_lead, apart) = (track.lead(), own.lead(), track.position - own.position);
        let [mine, theirs] =
            [self.own, other].map(|drone| &fleet.derived().forecasts[fleet.kind_of(drone)].steps);
        let likely = age.min(2.0 * fleet.usual_age()) * track.setpoint_velocity;
        let quickness = 0.45 * fleet.vehicle(other).response.bandwidth;
        let (mut before, mut tightest): (_, Option<Plane>) = ((apart, 0.0, 0.0), None);
        let mut spare = None;
        for (mine, theirs) in mine.iter().zip(theirs) {
            let after = (
                apart + theirs.by_lead * lead + theirs.by_velocity * track.velocity
                    - mine.by_lead * own_lead
                    - mine.by_velocity * own.velocity,
                mine.by_lead,
                theirs.by_lead,
            );
            // The closest approach between two forecast times, but not at the first, which the step before has covered.
            let share = Some(nearest_share(Vector::zeros(), [before.0, after.0]))
                .filter(|&share| share > 0.0)
                .unwrap_or(1.0);
            let blend = |before: f64, after: f64| before + share * (after - before);
            let gap = before.0.lerp(&after.0, share);
            let effect = blend(before.1, after.1);
            let reached = blend(before.2, after.2);
            before = after;
            // How much of an unseen move of its setpoint the other can have flown by then.
            let unseen = (reached + quickness * (age + track.age)).min(reached.max(1.0));
            let nearest = nearest_on(Vector::zeros(), doubt.ends.map(|end| gap + unseen * end));
            // Two drones in one place part along x, the lower index first.
            let normal = nearest
                .try_normalize(1e-9)
                .or(gap.try_normalize(1e-9))
                .unwrap_or(Vector::x() * (other as f64 - self.own as f64).signum());
            let lost = reached.min(1.0) * normal.dot(&fading).max(0.0);
            let coasting = effect.min(1.0) * self.overrun * normal.dot(&own_lead).max(0.0);
            let known_room = normal.dot(&(gap + unseen * likely)) - lost - separation;
            let kept = if known_room < self.wishes.course_margin && self.wishes.course_margin > 0.0
            {
                *spare.get_or_insert_with(|| self.spare_room(other))
            } else {
                0.0
            };
            let room = (nearest.norm()
                - unseen * doubt.radius
                - lost
                - coasting
                - (1.0 - FORGIVEN) * separation)
                .min(known_room - kept);
            let mut add = |normal: Vector, allowed: f64| {
                if allowed < self.longest_step {
                    match &mut tightest {
                        Some(plane) if plane.normal.dot(&normal) > 0.995 => {
                            plane.allowed = plane.allowed.min(allowed)
                        }
                        _ => planes.extend(tightest.replace(Plane {
                            normal,
                            allowed,
                            limit: Limit::Drone(other),
                            push: 0.0,
                        })),
                    }
                }
            };
            add(
                normal,
                self.allowed(room, known_room, effect.max(1e-3) * (1.0 + self.overrun)),
            );
            if let Some(margin) = self.wishes.margin.filter(|_| effect > 0.5) {
                // The margin is an ellipsoid, which is taller for the downwash.
                let wide = separation + 2.0 * margin;
                let flatten = wide / (safety.vertical_separation.max(separation) + 2.0 * margin);
                let flat = |gap: Vector| Vector::new(gap.x, gap.y, flatten * gap.z);
                let wanted = match self
                    .wishes
                    .place
                    .map(|place| track.rest() - place)
                    .filter(|apart| apart.norm() >= separation)
                {
                    Some(apart) => wide.min(flat(apart).norm()),
                    None => wide,
                };
                let room = flat(gap).norm() - wanted;
                let slope = flat(flat(gap)) / flat(gap).norm();
                if let Some(normal) = slope.try_normalize(1e-9) {
                    // The other drone takes the other half.
                    add(
                        normal,
                        self.allowed(room / 2.0, room / 2.0, effect * slope.norm()),
                    );
                }
            }
        }
        planes.extend(tightest);
    }

    /// Visits points along the drone's forecast way, each with the effect of a step on it. `visit` gives the distance to skip, or `None` to end.
    #[inline]
    fn walk(&self, mut visit: impl FnMut(Vector, f64) -> Option<f64>) {
        let (own, lead) = (&self.track, self.track.lead());
        let steps = self.fleet.derived().forecasts[self.fleet.kind_of(self.own)]
            .steps
            .iter();
        let ends = steps.map(|step| {
            (
                own.position + step.by_lead * lead + step.by_velocity * own.velocity,
                step.by_lead,
            )
        });
        let (mut from, mut skip) = ((own.position, 0.0), 0.0);
        for to in ends.chain([(own.rest() + self.overrun * lead, 1.0 + self.overrun)]) {
            let length = (to.0 - from.0).norm();
            while skip < length {
                let share = skip / length;
                let Some(more) = visit(from.0.lerp(&to.0, share), from.1 + share * (to.1 - from.1))
                else {
                    return;
                };
                skip += more.max(ZONE_CLEARANCE).max(length / 200.0);
            }
            (from, skip) = (to, skip - length);
        }
        visit(from.0, from.1);
    }

    /// The farthest that any forecast point, after any step, is from the drone.
    #[inline]
    fn reach(&self) -> f64 {
        let most = self.fleet.derived().forecasts[self.fleet.kind_of(self.own)].most;
        most.by_lead.max(1.0 + self.overrun) * (self.track.lead().norm() + self.longest_step)
            + most.by_velocity * self.track.velocity.norm()
            + self.track.wind_offset.norm()
    }

    /// `faces` visits those of one obstacle, from which the drone keeps `clearance`.
    #[inline]
    fn keep_off(
        &self,
        faces: impl Fn(Vector, &mut dyn FnMut(usize, Face)),
        clearance: f64,
        limit: impl Fn(usize) -> Limit,
        planes: &mut Vec<Plane>,
    ) {
        let first = planes.len();
        let fading = self.seen.tracks.fading(self.own);
        let rest = self.track.rest();
        let margin = self.margin(self.wishes.margin.unwrap_or(0.0), |place| {
            let mut least = f64::INFINITY;
            faces(place, &mut |_, face| least = least.min(face.distance));
            least - clearance
        });
        self.walk(|point, effect| {
            let mut least = f64::INFINITY;
            faces(point, &mut |number, Face { distance, inward }| {
                // Once the forecast has entered the obstacle, the rest point has to come back out through that face.
                let (distance, effect) = if distance <= 0.0 {
                    (distance - inward.dot(&(rest - point)), 1.0)
                } else {
                    (distance, effect)
                };
                let room =
                    distance + effect.min(1.0) * inward.dot(&fading).min(0.0) - clearance - margin;
                let (allowed, limit) = (self.allowed(room, room, effect.max(1e-3)), limit(number));
                least = least.min(if distance <= 0.0 {
                    f64::NEG_INFINITY
                } else {
                    distance
                });
                if allowed < self.longest_step {
                    match planes[first..]
                        .iter_mut()
                        .find(|plane| plane.limit == limit && plane.normal.dot(&inward) > 0.98)
                    {
                        Some(plane) if plane.allowed > allowed => {
                            (plane.normal, plane.allowed) = (inward, allowed)
                        }
                        Some(_) => {}
                        None => planes.push(Plane {
                            normal: inward,
                            allowed,
                            limit,
                            push: 0.0,
                        }),
                    }
                }
            });
            least.is_finite().then(|| {
                (least - clearance - margin - fading.norm() - 2.0 * self.longest_step)
                    .max(0.5 * least)
            })
        });
    }

    #[inline]
    fn keep_off_obstacle(
        &self,
        obstacle: &Obstacle,
        clearance: f64,
        limit: impl Fn(usize) -> Limit,
        planes: &mut Vec<Plane>,
    ) {
        self.keep_off(
            |point, visit| obstacle.visit_faces(point, visit),
            clearance,
            limit,
            planes,
        );
    }
}

impl SafetyFilter {
    pub fn new(fleet: Arc<FleetSpec>, own: usize) -> Self {
        let steps = fleet.derived().speeds.times(fleet.period);
        Self {
            fleet,
            own,
            steps,
            last_step: Vector::zeros(),
            planes: Vec::new(),
            is_at_full_speed: false,
        }
    }

    #[inline]
    fn find_planes(&mut self, setpoint: Vector, seen: &Observation<'_>, wishes: Wishes) {
        let (fleet, planes) = (&*self.fleet, &mut self.planes);
        planes.clear();
        let (Some(safety), Some(walls)) = (&fleet.safety, &fleet.derived().fence) else {
            return;
        };
        let shown = &seen.tracks.all[self.own];
        let track = Track { setpoint, ..*shown };
        let overrun = fleet.vehicle(self.own).overrun(track.lead());

        let outlook = Outlook {
            seen,
            fleet,
            own: self.own,
            track,
            overrun,
            wishes,
            longest_step: self.steps.any,
        };
        let margin = wishes.margin.unwrap_or(0.0);
        if safety.separation > 0.0 {
            let widest = if wishes.margin.is_some() {
                safety.vertical_separation.max(safety.separation) + 2.0 * margin
            } else {
                safety.separation + wishes.course_margin
            };
            let radius = widest
                + 1.1
                    * (1.0 + overrun)
                    * (2.0 * self.steps.any + (setpoint - shown.setpoint).norm());
            seen.tracks.visit_near(self.own, radius, seen.age, |other| {
                outlook.keep_apart(other, planes)
            });
        }
        let (reach, zones) = (outlook.reach() + margin + ZONE_CLEARANCE, seen.plan.zones());
        for zone in zones.near([track.position; 2], reach) {
            outlook.keep_off_obstacle(
                &zones.all[zone],
                ZONE_CLEARANCE,
                |face| Limit::Zone(zone, face),
                planes,
            );
        }
        if !walls.surely_clears(track.position, reach) {
            outlook.keep_off_obstacle(walls, 0.0, |face| Limit::Fence(2 + face), planes);
            // Whatever the wind does, the setpoint never leaves the fence, nor goes farther out.
            walls.visit_faces(setpoint, |number, face| {
                planes.extend((face.distance < self.steps.any).then_some(Plane {
                    normal: face.inward,
                    allowed: face.distance.max(0.0) - 2.0 * ROUNDING,
                    limit: Limit::Fence(2 + number),
                    push: 0.0,
                }));
            });
        }
        for (number, (sign, height)) in [(-1.0, safety.fence.floor), (1.0, safety.fence.ceiling)]
            .into_iter()
            .enumerate()
        {
            let face = |point: Vector| Face {
                distance: sign * (height - point.z),
                inward: sign * Vector::z(),
            };
            if face(track.position).distance < reach {
                outlook.keep_off(
                    |point, visit| visit(0, face(point)),
                    0.0,
                    |_| Limit::Fence(number),
                    planes,
                );
                planes.push(Plane {
                    normal: sign * Vector::z(),
                    allowed: face(setpoint).distance.max(0.0),
                    limit: Limit::Fence(number),
                    push: 0.0,
                });
            }
        }
    }

    /// One sweep of Hildreth's method, which leads to the nearest step inside all planes. Gives the largest change.
    #[inline]
    fn sweep(&mut self, step: &mut Vector, least_allowed: f64) -> f64 {
        let mut largest: f64 = 0.0;
        for plane in &mut self.planes {
            let change =
                (plane.normal.dot(step) - plane.allowed.max(least_allowed)).max(-plane.push);
            plane.push += change;
            *step -= change * plane.normal;
            largest = largest.max(change.abs());
        }
        largest
    }

    /// The nearest step to `step` that slows down, or speeds up and turns by no more than `change`.
    #[inline]
    fn gentle(&self, step: Vector, change: f64) -> Vector {
        let slower = nearest_on(step, [Vector::zeros(), self.last_step]);
        self.steps
            .cap(slower + (step - slower).cap_magnitude(change))
    }

    /// The step nearest to `wanted` that the setpoint may take.
    #[inline]
    pub fn allow(
        &mut self,
        setpoint: Vector,
        wanted: Vector,
        seen: &Observation<'_>,
        wishes: Wishes,
    ) -> Vector {
        let (fleet, own) = (&*self.fleet, &seen.tracks.all[self.own]);
        // On board, its own track has the age of its newest beacon that another drone has acknowledged.
        let may_turn =
            own.age + seen.age + fleet.reaction_time() < own.parks_after - FleetSpec::STRAIGHT_ON;
        let change = if may_turn {
            fleet.derived().acceleration * fleet.period * fleet.period
        } else {
            0.0
        };
        if seen.output.agents[self.own].parked {
            self.reset();
            return Vector::zeros();
        }
        let mut step = self.steps.cap(wanted);
        self.is_at_full_speed = step != wanted;
        self.find_planes(setpoint, seen, wishes);
        let is_crossed = |planes: &[Plane], step: Vector, least: f64| {
            planes
                .iter()
                .any(|plane| plane.normal.dot(&step) > plane.allowed.max(least) + ROUNDING)
        };
        if is_crossed(&self.planes, step, f64::NEG_INFINITY) {
            _ = (0..SWEEPS).find(|_| self.sweep(&mut step, f64::NEG_INFINITY) < ROUNDING);
        }
        let aim = step;
        step = self.gentle(aim, change);
        if is_crossed(&self.planes, step, 0.0) {
            // Dykstra's method, between the planes and the gentle steps. Where limits conflict, standing still keeps them all.
            self.planes.iter_mut().for_each(|plane| plane.push = 0.0);
            let mut correction = aim - step;
            for _ in 0..SWEEPS {
                if self.sweep(&mut step, 0.0) < ROUNDING {
                    break;
                }
                let free = step + correction;
                step = self.gentle(free, change);
                correction = free - step;
            }
            // What is left of a crossing is taken off along its plane, or else by shortening the step.
            for plane in &self.planes {
                step -= (plane.normal.dot(&step) - plane.allowed.max(0.0)).clamp(0.0, 0.1 * change)
                    * plane.normal;
            }
            let shares = self.planes.iter().map(|plane| {
                (plane.allowed.max(0.0) + ROUNDING) / plane.normal.dot(&step).max(0.0)
            });
            step = self.steps.cap(shares.fold(1.0, f64::min) * step);
        }
        self.last_step = step;
        step
    }

    /// Call it when the setpoint was set from outside, or has stood still.
    pub fn reset(&mut self) {
        self.planes.clear();
        self.last_step = Vector::zeros();
    }

    /// The limits that held the last step back.
    #[inline]
    pub fn pressed(&self) -> impl Iterator<Item = Limit> + '_ {
        self.planes
            .iter()
            .filter(|plane| plane.push > ROUNDING)
            .map(|plane| plane.limit)
    }

    /// The limits that shaped the last round, in words.
    pub fn active(&self) -> Vec<&'static str> {
        let word = |limit| match limit {
            Limit::Drone(_) => "separation",
            Limit::Zone(..) => "keep-out zone",
            Limit::Fence(_) => "fence",
        };
        let mut words: Vec<_> = self
            .pressed()
            .map(word)
            .chain(self.is_at_full_speed.then_some("speed"))
            .collect();
        words.sort_unstable();
        words.dedup();
        words
    }
}
