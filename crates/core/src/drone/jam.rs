//! Finds a way round what the safety limits will not let a drone through. It only proposes steps; the limits still bind them.
//!
//! 1. Against a drone it turns right, so that two which meet head-on pass each other. Along a zone it follows the wall.
//! 2. If that gains nothing for a while, it flies a seeded random direction, for longer with each try.
//! 3. It steps aside for a drone that is heading its way and has farther to go.
//! 4. Out of a jam it makes straight for its place, since the feedback alone would leave it in the others' way for long.
//! 5. After many tries in vain it gives up, and says that it is blocked.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, UnitSphere};

use super::Observation;
use super::filter::{Obstacle, Plane};
use super::plan::Reference;
use super::{ARRIVAL_RADIUS, Point, SafetyView, Tracks, Vector};

/// Times are in units of 1/ω: for how long progress is watched, and the shortest escape.
const WINDOW: f64 = 6.0;
const ESCAPE: f64 = 1.5;
/// The time constant with which a drone that is out of a jam makes for its place.
const HOMING: f64 = 0.5;
const LONGEST_ESCAPE_FACTOR: u32 = 5;
/// For how long in all a drone gives way under one order, since the other may never get through.
const COURTESY: f64 = 200.0;
/// Metres that count as progress within a window.
const GAIN: f64 = 0.1;
/// Escapes without progress before it gives up: many if it has a place to reach, few if its cost may just pull it into a limit.
const TRIES_FOR_A_PLACE: u32 = 16;
const TRIES_FOR_A_COST: u32 = 3;
/// Metres by which the other's way must differ from this drone's for it to give way.
const PRECEDENCE: f64 = 0.3;

/// What a drone sees around it in one round.
pub(crate) struct Encounter<'a> {
    pub planes: &'a [Plane],
    /// The drones close by, each with the vector to it.
    pub close: &'a [(usize, Vector)],
    pub tracks: &'a Tracks,
    pub reference: Reference<'a>,
    pub seen: &'a Observation<'a>,
    /// How far its setpoint has gone since the output.
    pub moved: Vector,
}

impl Encounter<'_> {
    /// From where the drone is to where it should be.
    fn way_of(&self, drone: usize) -> Vector {
        self.reference.of(drone) - self.tracks.all[drone].position()
    }
}

/// A stretch of time over which progress is judged.
struct Window {
    start: Vector,
    way_at_start: f64,
    rounds: u32,
    /// In how many of them something stood in the way, and in how many that was not just the fence.
    hindered: u32,
    passable: u32,
    /// The metres that the limits took off its steps.
    denied: f64,
}

#[derive(Default)]
struct Effort {
    /// The address of the goal that it is made for.
    goal: usize,
    window: Option<Window>,
    /// The direction, and the rounds left.
    escape: Option<(Vector, u32)>,
    /// The direction in which it follows a wall.
    detour: Option<Vector>,
    /// Since it last came nearer than `shortest_way`.
    tries: u32,
    shortest_way: Option<f64>,
    rounds_given_way: u32,
    has_given_up: bool,
    /// Whether a jam has taken it off its course, and it has not been back at its place for a whole window since.
    is_homing: bool,
}

pub(crate) struct Jam {
    own: usize,
    seeks_place: bool,
    separation: f64,
    /// False in a fence so narrow that no drone can get past another.
    has_room_to_pass: bool,
    longest_step: f64,
    /// The rounds in 1/ω.
    beat: f64,
    escapes: u64,
    effort: Effort,
}

impl Jam {
    pub fn new(
        own: usize,
        view: &SafetyView,
        period: f64,
        longest_step: f64,
        seeks_place: bool,
    ) -> Self {
        let beat = (1.0 / (view.response.bandwidth * period)).max(1.0);
        let mut extents: Point =
            (Vector::from(view.limits.fence.max) - Vector::from(view.limits.fence.min)).into();
        extents.sort_by(f64::total_cmp);
        Self {
            own,
            has_room_to_pass: extents[0].hypot(extents[1]) > view.limits.separation,
            seeks_place,
            separation: view.limits.separation,
            longest_step,
            beat,
            escapes: 0,
            effort: Effort::default(),
        }
    }

    #[inline]
    pub fn is_idle(&self) -> bool {
        self.effort.window.is_none() && self.effort.escape.is_none() && !self.effort.is_homing
    }

    pub fn forget(&mut self) {
        self.effort = Effort::default();
    }

    #[inline]
    pub fn progress(&self) -> NavigationStatus {
        match (self.effort.has_given_up, self.is_idle()) {
            (true, _) => NavigationStatus::Blocked,
            (false, false) => NavigationStatus::Hindered,
            (false, true) => NavigationStatus::Free,
        }
    }

    /// The step to try instead of `step`.
    pub fn steer(&mut self, mut step: Vector, encounter: &Encounter<'_>) -> Vector {
        let goal = std::ptr::from_ref(encounter.seen.plan).addr();
        if std::mem::replace(&mut self.effort.goal, goal) != goal {
            let Effort {
                window,
                escape,
                detour,
                ..
            } = std::mem::take(&mut self.effort);
            self.effort = Effort {
                goal,
                window,
                escape,
                detour,
                ..Effort::default()
            };
        }
        if let Some((direction, rounds)) = self.effort.escape.take() {
            self.effort.escape = (rounds > 1).then_some((direction, rounds - 1));
            if self.effort.escape.is_none() {
                self.open_window(encounter);
            }
            return self.longest_step * direction;
        }
        if self.effort.is_homing && encounter.reference.is_at_rest() {
            let to_rest = encounter.way_of(self.own)
                - encounter.tracks.all[self.own].lead()
                - encounter.moved;
            step = (to_rest / (HOMING * self.beat).max(1.0)).cap_magnitude(self.longest_step);
        }
        let denial = |plane: &Plane| plane.normal.dot(&step) - plane.slack.max(0.0);
        let in_the_way = encounter.planes.iter().filter(|plane| denial(plane) > 1e-7);
        let worst = in_the_way.max_by(|a, b| {
            let rank = |plane: &Plane| {
                (
                    plane.obstacle != Obstacle::Fence,
                    matches!(plane.obstacle, Obstacle::Zone(_)),
                )
            };
            rank(a).cmp(&rank(b)).then(denial(a).total_cmp(&denial(b)))
        });
        self.watch(worst.map(|plane| (plane, denial(plane))), encounter);
        if self.effort.has_given_up || !self.has_room_to_pass {
            return step;
        }
        let is_there = self.seeks_place && encounter.way_of(self.own).norm() < ARRIVAL_RADIUS / 2.0;
        match worst
            .filter(|_| !is_there)
            .map(|plane| (plane, plane.obstacle))
        {
            Some((plane, Obstacle::Zone(zone))) => {
                self.follow_wall(step, plane, zone.middle(), encounter)
            }
            Some((plane, Obstacle::Drone(_))) => self
                .give_way(encounter)
                .unwrap_or_else(|| turned_right(step, denial(plane))),
            _ => self.give_way(encounter).unwrap_or(step),
        }
    }

    fn open_window(&mut self, encounter: &Encounter<'_>) {
        let (start, way_at_start) = (
            encounter.tracks.all[self.own].position(),
            encounter.way_of(self.own).norm(),
        );
        self.effort.window = Some(Window {
            start,
            way_at_start,
            rounds: 0,
            hindered: 0,
            passable: 0,
            denied: 0.0,
        });
    }

    /// Counts a round towards the window, and judges the window when it is full.
    fn watch(&mut self, obstacle: Option<(&Plane, f64)>, encounter: &Encounter<'_>) {
        if (obstacle.is_some() || self.effort.is_homing) && self.effort.window.is_none() {
            self.open_window(encounter);
        }
        let Some(window) = &mut self.effort.window else {
            return;
        };
        window.rounds += 1;
        if let Some((plane, denied)) = obstacle {
            window.hindered += 1;
            window.passable +=
                u32::from(plane.obstacle != Obstacle::Fence && self.has_room_to_pass);
            window.denied += denied;
        }
        let Some(window) = self
            .effort
            .window
            .take_if(|window| f64::from(window.rounds) >= WINDOW * self.beat)
        else {
            return;
        };
        let way = encounter.way_of(self.own).norm();
        self.effort.is_homing = self.seeks_place
            && (self.effort.is_homing || window.passable > 0)
            && way.max(window.way_at_start) > ARRIVAL_RADIUS / 2.0;
        if !self.is_stuck(&window, encounter) {
            if self.effort.is_homing {
                self.open_window(encounter);
            }
            self.effort.has_given_up = false;
            if window.hindered == 0 {
                self.effort.detour = None;
            }
            return;
        }
        let effort = &mut self.effort;
        if self.seeks_place
            && effort
                .shortest_way
                .is_none_or(|shortest| way < shortest - GAIN)
        {
            (effort.shortest_way, effort.tries) = (Some(way), 0);
        }
        effort.tries = effort.tries.saturating_add(1);
        let (tries, most) = (
            effort.tries,
            if self.seeks_place {
                TRIES_FOR_A_PLACE
            } else {
                TRIES_FOR_A_COST
            },
        );
        self.effort.has_given_up =
            tries > most || window.passable == 0 || self.place_is_taken(encounter);
        if self.effort.has_given_up {
            self.open_window(encounter);
        } else {
            self.begin_escape(tries);
        }
    }

    fn is_stuck(&self, window: &Window, encounter: &Encounter<'_>) -> bool {
        let share = f64::from(window.hindered) / f64::from(window.rounds);
        let moved = (encounter.tracks.all[self.own].position() - window.start).norm();
        // The way along a wall can lead away from the place.
        if self.effort.detour.is_some() && moved > 3.0 * GAIN {
            return false;
        }
        if !self.seeks_place {
            return share > 0.8 && window.denied > GAIN;
        }
        let way = encounter.way_of(self.own).norm();
        share > 0.25
            && way > 0.8 * ARRIVAL_RADIUS
            && window.way_at_start - way < GAIN * way.min(1.0)
    }

    /// Whether a drone that takes no part stands so near this one's place that no way can lead there.
    fn place_is_taken(&self, encounter: &Encounter<'_>) -> bool {
        let way = encounter.way_of(self.own);
        let takes_it = |&(other, apart): &(usize, Vector)| {
            !encounter.seen.is_present(other)
                && (apart - way).norm() < self.separation - ARRIVAL_RADIUS
        };
        self.seeks_place && encounter.close.iter().any(takes_it)
    }

    fn begin_escape(&mut self, tries: u32) {
        self.escapes += 1;
        let mut random =
            rand_chacha::ChaCha8Rng::seed_from_u64((self.own as u64) << 32 | self.escapes);
        let direction = Vector::from(<UnitSphere as Distribution<[f64; 3]>>::sample(
            &UnitSphere,
            &mut random,
        ));
        let factor = random.random_range(1.0..=f64::from(tries.min(LONGEST_ESCAPE_FACTOR)));
        self.effort.escape = Some((direction, (ESCAPE * self.beat * factor) as u32));
        self.effort.detour = self.effort.detour.and(Some(direction));
    }

    /// Turns the denied part of the step along the wall. The first choice is the side on which the place lies.
    fn follow_wall(
        &mut self,
        step: Vector,
        plane: &Plane,
        [x, y]: [f64; 2],
        encounter: &Encounter<'_>,
    ) -> Vector {
        let along_wall = |direction: Vector| {
            (direction - plane.normal * plane.normal.dot(&direction)).try_normalize(1e-6)
        };
        let detour = self.effort.detour.and_then(along_wall).or_else(|| {
            let position = encounter.tracks.all[self.own].position();
            let heading = if self.seeks_place {
                encounter.way_of(self.own)
            } else {
                step
            };
            let right = Vector::new(heading.y, -heading.x, 0.0);
            let zone_is_right = right.dot(&Vector::new(x - position.x, y - position.y, 0.0)) > 0.0;
            let tangent = Vector::new(plane.normal.y, -plane.normal.x, 0.0)
                * if zone_is_right { -1.0 } else { 1.0 };
            // On a roof, any level direction leads off it.
            along_wall(tangent)
                .or(along_wall(heading))
                .or(along_wall(Vector::x()))
        });
        self.effort.detour = detour;
        let Some(detour) = detour else {
            return step;
        };
        let (inward, sideways) = (plane.normal.dot(&step), detour.dot(&step));
        let allowed = inward.min(plane.slack.max(0.0));
        let speed = (inward * inward + sideways * sideways - allowed * allowed)
            .max(0.0)
            .sqrt();
        step + (allowed - inward) * plane.normal + (speed - sideways) * detour
    }

    fn give_way(&mut self, encounter: &Encounter<'_>) -> Option<Vector> {
        if !self.seeks_place || f64::from(self.effort.rounds_given_way) > COURTESY * self.beat {
            return None;
        }
        let own_way = encounter.way_of(self.own);
        let aside = encounter
            .close
            .iter()
            .filter(|(other, _)| encounter.seen.is_present(*other))
            .find_map(|&(other, apart)| {
                let way = encounter.way_of(other);
                let (heading, distance) =
                    ((way - own_way).try_normalize(PRECEDENCE)?, apart.norm());
                let ahead = -heading.dot(&apart);
                let off_its_line = -apart - ahead * heading;
                // It has to pass this drone, not just to stop beside it.
                let is_in_its_way = ahead > 0.3 * distance
                    && (way - own_way + apart).norm() < self.separation.max((way - own_way).norm());
                (way.norm() > own_way.norm()
                    && is_in_its_way
                    && off_its_line.norm() < self.separation)
                    .then(|| {
                        off_its_line
                            .try_normalize(0.05 * distance)
                            .unwrap_or_else(|| -right_of(heading))
                    })
            })?;
        self.effort.rounds_given_way += 1;
        self.effort.is_homing = true;
        Some(0.5 * self.longest_step * aside)
    }
}

/// A unit vector. A direction that is mostly vertical has no right-hand side, so it gets ±x.
fn right_of(direction: Vector) -> Vector {
    if direction.xy().norm() > 0.1 * direction.z.abs() {
        Vector::new(direction.y, -direction.x, 0.0).normalize()
    } else {
        Vector::x() * direction.z.signum()
    }
}

/// By up to 45°, and by less if only a little of the step is `denied`.
fn turned_right(step: Vector, denied: f64) -> Vector {
    let angle = std::f64::consts::FRAC_PI_4 * (2.0 * denied / step.norm()).min(1.0);
    angle.cos() * step + angle.sin() * step.norm() * right_of(step)
}

/// Whether a drone gets on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub enum NavigationStatus {
    #[default]
    Free,
    /// Something is in its way, and it is still looking for a way round.
    Hindered,
    /// It has given up.
    Blocked,
}
