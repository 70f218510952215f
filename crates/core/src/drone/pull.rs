//! The one kind of term that a drone's cost is made of.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Area, Point, Vector};
use crate::math::matrix::Matrix;
use crate::math::vector::all_finite;
use crate::model::cost::{Loss, Term};

/// What a pull acts on.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum End {
    /// A drone or a point, by its place in the output.
    Body(usize),
    /// The mean position of the drones that are present.
    Mean,
    /// The drone's own setpoint.
    Setpoint,
}

/// The term `Σ weight · r²/2` over the axes of `r = of − to − offset`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pull {
    pub of: End,
    /// A drone or a point, or else the origin.
    pub to: Option<usize>,
    pub offset: Point,
    pub weight: Point,
    /// Beyond it, the loss on an axis grows only linearly. The three weights are then equal.
    pub huber: Option<f64>,
    /// With one, the first two of the offset follow the centroid of the drone's part of it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub area: Option<Arc<Area>>,
}

impl Pull {
    #[inline(always)]
    pub fn plain(of: End, to: Option<usize>, offset: Vector, weight: f64) -> Self {
        Self {
            of,
            to,
            offset: offset.into(),
            weight: [weight; 3],
            huber: None,
            area: None,
        }
    }

    /// The drones and points that it reads.
    #[inline]
    pub fn bodies(&self) -> impl Iterator<Item = usize> + use<> {
        let of = if let End::Body(body) = self.of {
            Some(body)
        } else {
            None
        };
        of.into_iter()
            .chain(self.to)
            .chain(self.area.as_ref().and_then(|area| area.focus?.body))
    }

    pub fn is_same_on_all_axes(&self) -> bool {
        self.weight == [self.weight[0]; 3]
    }

    pub fn is_sound(&self, bodies: usize) -> bool {
        self.bodies().all(|body| body < bodies)
            && all_finite(&self.offset)
            && self.area.as_ref().is_none_or(|area| area.is_sound())
            && self
                .weight
                .iter()
                .all(|weight| (0.0..f64::INFINITY).contains(weight))
            && self
                .huber
                .is_none_or(|threshold| threshold > 0.0 && self.is_same_on_all_axes())
    }

    /// The gradient by the residual.
    #[inline(always)]
    pub fn slope(&self, residual: Vector) -> Vector {
        let bent = self.huber.map_or(residual, |threshold| {
            residual.map(|r| r.clamp(-threshold, threshold))
        });
        bent.component_mul(&Vector::from(self.weight))
    }

    pub fn loss(&self, residual: Vector) -> f64 {
        let bent = residual.map(|r| r.abs().min(self.huber.unwrap_or(f64::INFINITY)));
        bent.component_mul(&(residual.abs() - bent / 2.0))
            .dot(&Vector::from(self.weight))
    }

    /// How much of each body's position is in the residual, with all `drones` present.
    pub fn shares(&self, drones: usize) -> Vec<(usize, f64)> {
        let mut shares = Vec::from_iter(self.to.map(|body| (body, -1.0)));
        match self.of {
            End::Body(body) => shares.push((body, 1.0)),
            End::Mean => shares.extend((0..drones).map(|drone| (drone, 1.0 / drones as f64))),
            End::Setpoint => {}
        }
        shares
    }

    /// The same pull as a plain term of drone `own` on the first `axes` axes, with these `shares` of so many `bodies`.
    pub fn term(
        &self,
        own: usize,
        shares: &[(usize, f64)],
        [drones, bodies]: [usize; 2],
        axes: usize,
    ) -> Term {
        let on_axes = |shares: &[(usize, f64)], count: usize| {
            let entries = shares.iter().flat_map(|&(body, share)| {
                (0..axes).map(move |axis| (axis, axes * body + axis, share))
            });
            Matrix::from_entries(axes, axes * count, entries)
        };
        let weight = self.weight[0];
        Term {
            on_input: on_axes(
                (self.of == End::Setpoint).then_some((own, 1.0)).as_slice(),
                drones,
            ),
            on_output: on_axes(shares, bodies),
            reference: self.offset[..axes].to_vec(),
            series: None,
            loss: match self.huber {
                Some(threshold) => Loss::Huber { weight, threshold },
                None if self.is_same_on_all_axes() => Loss::Square { weight },
                None => Loss::Quadratic {
                    weight: Matrix::from_entries(
                        axes,
                        axes,
                        (0..axes).map(|axis| (axis, axis, self.weight[axis])),
                    ),
                },
            },
        }
    }
}
