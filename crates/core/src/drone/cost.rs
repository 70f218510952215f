//! A drone's cost, written once as a list of pulls. Its value, gradient and curvature all follow from that list.

use serde::{Deserialize, Serialize};

use super::course::Blend;
use super::plan::Reference;
use super::{Aim, End, Observation, Point, Pull, Vector, add_at, point_of};

/// The weights of the pulls between neighbors, and on the swarm's mean position.
pub(crate) const LINK_WEIGHT: f64 = 0.5;
pub(crate) const MEAN_WEIGHT: f64 = 2.0;

/// With mᵢ the vector from drone i's place to its position:
/// `Φᵢ = ¼ Σⱼ ‖mᵢ − mⱼ‖² + anchor·‖mᵢ‖² + effort/2·‖uᵢ − home‖² + ‖mean(m)‖²`,
/// summed over its neighbors and averaged over the drones that are present.
///
/// The last term is common to all drones; the others are private, and so are the `terms` on top.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FormationCost {
    pub anchor: f64,
    pub effort: f64,
    pub home: Point,
    /// With no formation, only the effort and the terms remain.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_no_place: bool,
    /// Each list with the time from which it replaces the one before, ascending.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub terms: Vec<(f64, Vec<Pull>)>,
}

/// Where everything is, and where it should be.
pub(crate) struct Scene<'a> {
    pub output: &'a [f64],
    pub reference: Reference<'a>,
    /// Over the drones that are present.
    pub mean_position: Vector,
    pub mean_place: Vector,
    drones: usize,
    pub present: usize,
    absent: &'a [u32],
    /// On the flight's clock. It decides which terms count.
    pub time: f64,
}

impl<'a> Scene<'a> {
    #[inline]
    fn of(seen: &Observation<'a>, blend: &'a mut Blend) -> Self {
        let Observation {
            output,
            tracks,
            plan,
            absent,
            time,
            ..
        } = *seen;
        Self {
            time,
            ..Self::new(
                &output.values,
                plan.reference(seen.measured_at, blend),
                tracks.position_sum,
                tracks.fleet().drones,
                absent,
            )
        }
    }

    /// `position_sum` is over all `drones`, and `absent` is ascending.
    #[inline]
    pub fn new(
        output: &'a [f64],
        reference: Reference<'a>,
        position_sum: Vector,
        drones: usize,
        absent: &'a [u32],
    ) -> Self {
        let (mut mean_position, mut mean_place, mut present) =
            (position_sum, reference.sum(), drones);
        for drone in absent
            .iter()
            .map(|&drone| drone as usize)
            .take_while(|&drone| drone < drones)
        {
            mean_position -= point_of(output, drone);
            mean_place -= reference.of(drone);
            present -= 1;
        }
        let share = 1.0 / present.max(1) as f64;
        Self {
            output,
            reference,
            mean_position: share * mean_position,
            mean_place: share * mean_place,
            drones,
            present,
            absent,
            time: 0.0,
        }
    }
}

impl Scene<'_> {
    /// The plain pull that a term of drone `own` comes to here.
    pub fn settled(&self, pull: &Pull, own: usize) -> Pull {
        let mut plain = Pull {
            area: None,
            ..*pull
        };
        if let Some(area) = pull.area.as_ref().filter(|_| !self.output.is_empty()) {
            let others = (0..self.drones).filter(|&drone| {
                drone != own && self.absent.binary_search(&(drone as u32)).is_err()
            });
            // Two drones that are above each other must not share one part.
            let site = |drone: usize| {
                point_of(self.output, drone)
                    .xy()
                    .add_scalar(1e-6 * drone as f64)
            };
            plain.offset[..2].copy_from_slice(
                area.centroid(site(own), others.map(site), self.output)
                    .as_slice(),
            );
        }
        plain
    }

    #[inline(always)]
    pub fn residual(&self, pull: &Pull, setpoint: Vector) -> Vector {
        let of = match pull.of {
            End::Body(body) => point_of(self.output, body),
            End::Mean => self.mean_position,
            End::Setpoint => setpoint,
        };
        pull.to.map_or(of, |body| of - point_of(self.output, body)) - Vector::from(pull.offset)
    }

    /// Hands `add` the pull's gradient by each end.
    #[inline(always)]
    pub fn differentiate(&self, pull: &Pull, setpoint: Vector, mut add: impl FnMut(End, Vector)) {
        let slope = pull.slope(self.residual(pull, setpoint));
        add(pull.of, slope);
        if let Some(body) = pull.to {
            add(End::Body(body), -slope);
        }
    }
}

impl FormationCost {
    pub(crate) fn own_weight(&self) -> f64 {
        2.0 * self.anchor
    }

    /// Whether it is least where the drone is at its place.
    pub fn seeks_place(&self) -> bool {
        self.effort == 0.0 && !self.has_no_place && self.all_terms().next().is_none()
    }

    #[inline]
    pub fn terms_at(&self, time: f64) -> &[Pull] {
        let begun = &self.terms[..self.terms.partition_point(|(from, _)| *from <= time)];
        begun.last().map_or(&[], |(_, terms)| terms)
    }

    /// From the start on, and whatever replaces the other terms.
    pub fn add_to_all_terms(&mut self, pull: Pull) {
        if self.terms.first().is_none_or(|(from, _)| *from > 0.0) {
            self.terms.insert(0, (0.0, Vec::new()));
        }
        self.terms
            .iter_mut()
            .for_each(|(_, terms)| terms.push(pull.clone()));
    }

    pub fn all_terms(&self) -> impl Iterator<Item = &Pull> {
        self.terms.iter().flat_map(|(_, terms)| terms)
    }

    #[inline(always)]
    pub fn effort_pull(&self) -> Pull {
        Pull::plain(End::Setpoint, None, self.home.into(), self.effort)
    }

    /// `bodies` counts the drones and the points.
    pub fn is_sound(&self, bodies: usize) -> bool {
        self.all_terms().all(|pull| pull.is_sound(bodies))
            && self.terms.is_sorted_by(|a, b| a.0 <= b.0)
            && [self.anchor, self.effort]
                .iter()
                .all(|weight| (0.0..f64::INFINITY).contains(weight))
            && crate::math::vector::all_finite(&self.home)
    }

    /// The pulls of drone `own` at `time`, but for those that read a drone or a point which is not present.
    #[inline(always)]
    pub(crate) fn for_each_pull(
        &self,
        own: usize,
        neighbors: impl Iterator<Item = usize>,
        scene: &Scene<'_>,
        mut visit: impl FnMut(Pull),
    ) {
        let is_present = |body: usize| scene.absent.binary_search(&(body as u32)).is_err();
        if !self.has_no_place {
            let (of, place) = (End::Body(own), scene.reference.of(own));
            for neighbor in neighbors.filter(|&neighbor| is_present(neighbor)) {
                visit(Pull::plain(
                    of,
                    Some(neighbor),
                    place - scene.reference.of(neighbor),
                    LINK_WEIGHT,
                ));
            }
            visit(Pull::plain(of, None, place, self.own_weight()));
            visit(Pull::plain(End::Mean, None, scene.mean_place, MEAN_WEIGHT));
        }
        if self.effort > 0.0 {
            visit(self.effort_pull());
        }
        self.terms_at(scene.time)
            .iter()
            .filter(|pull| pull.bodies().all(is_present))
            .for_each(|pull| visit(scene.settled(pull, own)));
    }
}

/// A [`FormationCost`] as the agent of one drone computes it.
pub struct DroneCost {
    pub cost: FormationCost,
    pub own: usize,
    pub neighbors: Vec<usize>,
    pub drones: usize,
    /// Per point, the drones that carry it.
    pub carriers: Vec<Vec<usize>>,
    /// Whether the variables are just its own block and its neighbors'. That needs drones that do not push on each other.
    pub in_pieces: bool,

    pub blend: Blend,
    pub missing_point: Option<usize>,
}

impl DroneCost {
    /// `None` for a drone whose cost, like everybody's, is least at its place.
    #[inline]
    pub fn aim(&mut self, seen: &Observation<'_>) -> Option<Aim> {
        if seen.tracks.fleet().seeks_places
            && self.cost.effort == 0.0
            && self.cost.terms_at(seen.time).is_empty()
        {
            return None;
        }
        let (scene, own) = (Scene::of(seen, &mut self.blend), self.own);
        let position = point_of(scene.output, own);
        let mut slope = Vector::zeros();
        let mut stiffness = Vector::zeros();
        self.cost
            .for_each_pull(own, self.neighbors.iter().copied(), &scene, |pull| {
                let share_of = |body: usize| match body
                    .checked_sub(self.drones)
                    .map(|point| &self.carriers[point])
                {
                    Some(carriers) if carriers.contains(&own) => 1.0 / carriers.len() as f64,
                    _ => f64::from(body == own),
                };
                let moved = match pull.of {
                    End::Body(body) => share_of(body),
                    End::Mean => 1.0 / scene.present.max(1) as f64,
                    End::Setpoint => 1.0,
                };
                let share = moved - pull.to.map_or(0.0, share_of);
                let residual = scene.residual(&pull, position);
                // Beyond its threshold, a Huber term counts as the square that has the same slope.
                let softness = residual.map(|residual| {
                    pull.huber
                        .map_or(1.0, |threshold| (threshold / residual.abs()).min(1.0))
                });
                slope += share * pull.slope(residual);
                stiffness += share * share * softness.component_mul(&Vector::from(pull.weight));
            });
        Some(Aim {
            place: position - slope.component_div(&stiffness.add_scalar(1e-12)),
            stiffness,
        })
    }

    /// Adds ∇ᵤΦ to `by_input` and ∇ᵧΦ to `by_output`. With `in_pieces`, all of the gradient goes to `by_input`.
    pub fn add_gradient(
        &mut self,
        variables: &[f64],
        seen: &Observation<'_>,
        by_input: &mut [f64],
        by_output: &mut [f64],
    ) {
        self.missing_point = None;
        if !seen.is_present(self.own) {
            return;
        }
        let scene = Scene::of(seen, &mut self.blend);
        let read = self.cost.terms_at(scene.time).iter().flat_map(Pull::bodies);
        self.missing_point = read
            .filter(|&body| body >= self.drones)
            .find(|&point| !seen.is_present(point));
        let (own, neighbors) = (self.own, self.neighbors.iter().copied());
        if self.in_pieces {
            let mut add = |drone: usize, slope| {
                let place = if drone == own {
                    Some(0)
                } else {
                    self.neighbors
                        .iter()
                        .position(|&neighbor| neighbor == drone)
                        .map(|link| link + 1)
                };
                place
                    .into_iter()
                    .for_each(|place| add_at(by_input, place, slope));
            };
            return self.cost.for_each_pull(own, neighbors, &scene, |pull| {
                scene.differentiate(&pull, point_of(variables, 0), |end, slope| match end {
                    End::Body(drone) if drone < self.drones => add(drone, slope),
                    End::Body(point) => {
                        let carriers = &self.carriers[point - self.drones];
                        carriers
                            .iter()
                            .for_each(|&drone| add(drone, slope / carriers.len() as f64));
                    }
                    // Every drone knows the common term, so each differentiates the whole swarm's sum of it for its own block.
                    End::Mean | End::Setpoint => add(own, slope),
                });
            });
        }
        self.cost.for_each_pull(own, neighbors, &scene, |pull| {
            scene.differentiate(&pull, point_of(variables, own), |end, slope| match end {
                End::Body(body) => add_at(by_output, body, slope),
                End::Setpoint => add_at(by_input, own, slope),
                End::Mean => {
                    let share = slope / scene.present as f64;
                    (0..self.drones).for_each(|drone| add_at(by_output, drone, share));
                    let absent = seen
                        .absent
                        .iter()
                        .map(|&drone| drone as usize)
                        .take_while(|&drone| drone < self.drones);
                    absent.for_each(|drone| add_at(by_output, drone, -share));
                }
            });
        });
    }
}
