//! An area that drones spread over. Each is pulled to the centroid of the part that is nearest to it (Cortés, Martínez, Karatas and Bullo, 2004).

use serde::{Deserialize, Serialize};

use super::polygon::{self, Flat};
use super::{FARTHEST, point_of};
use crate::math::vector::{all_within, is_positive};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Area {
    pub corners: Vec<[f64; 2]>,
    pub focus: Option<Focus>,
}

/// At the distance d from it, the density is `1 + (density − 1) · exp(−d² / (2 · radius²))`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Focus {
    /// A drone or a point. Without one, it stays `at` its place.
    pub body: Option<usize>,
    pub at: [f64; 2],
    pub radius: f64,
    pub density: f64,
}

/// The part of an outline that is nearer to the origin than to `other`. Where that falls apart, edges without area join the pieces.
fn nearer(outline: &[Flat], other: Flat) -> Vec<Flat> {
    let beyond = |point: Flat| point.dot(&other) - other.norm_squared() / 2.0;
    let mut kept = Vec::with_capacity(outline.len() + 2);
    for [a, b] in polygon::edges(outline) {
        kept.extend((beyond(a) <= 0.0).then_some(a));
        kept.extend(
            (beyond(a) * beyond(b) < 0.0).then(|| a.lerp(&b, beyond(a) / (beyond(a) - beyond(b)))),
        );
    }
    kept
}

impl Focus {
    /// What it adds to the mass of a polygon and to its moment about the focus, by the divergence theorem over one edge.
    fn edge_integrals(&self, [a, b]: [Flat; 2]) -> (f64, Flat) {
        let variance = self.radius * self.radius;
        let steps = (3.0 * (b - a).norm() / self.radius)
            .ceil()
            .clamp(1.0, 300.0);
        let normal = (self.density - 1.0) * Flat::new(b.y - a.y, a.x - b.x) / steps;
        let points = (0..steps as usize).map(|step| a.lerp(&b, (step as f64 + 0.5) / steps));
        points.fold((0.0, Flat::zeros()), |(mass, moment), point| {
            let squared = point.norm_squared().max(1e-12);
            let fall = -variance * (-squared / (2.0 * variance)).exp_m1();
            (
                mass + fall / squared * point.dot(&normal),
                moment + fall * normal,
            )
        })
    }
}

impl Area {
    pub fn is_sound(&self) -> bool {
        polygon::flaw_of(&self.corners).is_none()
            && self.focus.is_none_or(|focus| {
                all_within(&focus.at, FARTHEST)
                    && is_positive(focus.radius)
                    && (1.0..1e6).contains(&focus.density)
            })
    }

    /// Of the part that is nearer to `own` than to any of the `others`. If there is none, the area's nearest point.
    /// `output` has the focus, if that moves.
    pub fn centroid(&self, own: Flat, others: impl Iterator<Item = Flat>, output: &[f64]) -> Flat {
        let whole: Vec<Flat> = self
            .corners
            .iter()
            .map(|&corner| Flat::from(corner) - own)
            .collect();
        let cell = others.fold(whole.clone(), |cell, other| nearer(&cell, other - own));
        let focus = self.focus.map(|focus| {
            (
                focus,
                focus
                    .body
                    .filter(|body| 3 * body < output.len())
                    .map_or(focus.at.into(), |body| point_of(output, body).xy())
                    - own,
            )
        });
        let (mut mass, mut moment) = (0.0, Flat::zeros());
        for [a, b] in polygon::edges(&cell).filter(|_| cell.len() > 2) {
            (mass, moment) = (mass + a.perp(&b) / 2.0, moment + a.perp(&b) / 6.0 * (a + b));
            if let Some((focus, centre)) = focus {
                let (more, about_centre) = focus.edge_integrals([a - centre, b - centre]);
                (mass, moment) = (mass + more, moment + about_centre + more * centre);
            }
        }
        if mass.abs() > 1e-6 {
            return own + moment / mass;
        }
        let nearest = polygon::edges(&whole).map(|edge| polygon::nearest_on(Flat::zeros(), edge));
        own + nearest
            .min_by(|a, b| a.norm().total_cmp(&b.norm()))
            .unwrap_or_default()
    }
}
