//! The linear plant that a fleet stands for.

use nalgebra::DMatrix;

use super::Fleet;
use crate::drone::{HeldResponse, Point};
use crate::math::dense;
use crate::math::matrix::Matrix;
use crate::model::graph::Topology;
use crate::model::plant::LinearModel;

/// Springs make G dense, which limits the count.
const MOST_COUPLED_DRONES: usize = 300;

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum FleetError {
    #[error("the vehicle's bandwidth or damping is too large")]
    Response,
    #[error("the plant is unstable: lower the coupling or the period")]
    Unstable,
    #[error("coupling works with at most {MOST_COUPLED_DRONES} drones, not {0}")]
    TooManyCoupled(usize),
    #[error("the coupling is too large")]
    Coupling,
}

impl Fleet {
    /// The plant on the first `axes` axes, which are independent. Its state is all positions, then all velocities.
    pub fn plant(&self, axes: usize) -> Result<LinearModel, FleetError> {
        let held: Vec<_> = self
            .vehicles
            .iter()
            .map(|vehicle| vehicle.response.held_over(self.period))
            .collect::<Option<_>>()
            .ok_or(FleetError::Response)?;
        let (size, held) = (axes * self.count(), |at: usize| &held[at / axes]);
        let stiffness = |at: usize| self.vehicles[at / axes].response.stiffness();
        let springs = self.springs()?;
        let spread = |entries: &Matrix| -> Vec<_> {
            let on_axes = |(row, column, value)| {
                (0..axes).map(move |axis| (axes * row + axis, axes * column + axis, value))
            };
            entries.entries().flat_map(on_axes).collect()
        };
        // The springs' pull is held over a period, like the wind.
        let pull = spread(&springs);
        let a = (0..2).flat_map(|to| {
            let own = (0..2).flat_map(move |from| {
                (0..size)
                    .map(move |at| (to * size + at, from * size + at, held(at).motion[to][from]))
            });
            own.chain(pull.iter().map(move |&(row, column, value)| {
                (to * size + row, column, -held(row).push[to] * value)
            }))
        });
        let pushed = |scale: &dyn Fn(usize) -> f64| {
            let entries = (0..2).flat_map(|to| {
                (0..size).map(move |at| (to * size + at, at, scale(at) * held(at).push[to]))
            });
            Matrix::from_entries(2 * size, size, entries)
        };
        // The stiffest mode of a ring of springs feels at most four of them.
        let stiffest = |held: &HeldResponse| {
            DMatrix::from_fn(2, 2, |to, from| {
                held.motion[to][from]
                    - if from == 0 {
                        4.0 * self.coupling * held.push[to]
                    } else {
                        0.0
                    }
            })
        };
        let mut kinds = (0..self.count())
            .filter(|&drone| drone == 0 || self.vehicles[drone] != self.vehicles[drone - 1]);
        if kinds.any(|drone| dense::spectral_radius(&stiffest(held(axes * drone))) >= 1.0) {
            return Err(FleetError::Unstable);
        }
        let gain = spread(&self.gain(&springs)?);
        let on_axes = |points: &[Point]| {
            points
                .iter()
                .flat_map(|point| &point[..axes])
                .copied()
                .collect::<Vec<f64>>()
        };
        let rate = |state: usize| {
            self.vehicles[state % size / axes]
                .wind_rejection
                .map_or(0.0, |seconds| -(-self.period / seconds).exp_m1())
        };
        let rejects = self
            .vehicles
            .iter()
            .any(|vehicle| vehicle.wind_rejection.is_some());
        let rejection = (0..if rejects { 2 * size } else { 0 }).map(rate).collect();
        Ok(LinearModel {
            a: Matrix::from_entries(2 * size, 2 * size, a),
            b: pushed(&stiffness),
            c: Matrix::slice(0..size, 2 * size),
            d: Matrix::zero(size, size),
            e: pushed(&|_| 1.0),
            h: Matrix::from_entries(
                size,
                size,
                gain.iter()
                    .filter(|entry| rate(entry.1) == 0.0)
                    .map(|&(row, column, value)| (row, column, value / stiffness(column))),
            ),
            g: Matrix::from_entries(size, size, gain),
            disturbance: on_axes(&self.wind),
            initial_state: [on_axes(&self.homes), vec![0.0; size]].concat(),
            rejection,
        })
    }

    /// The ring's Laplacian times the coupling.
    fn springs(&self) -> Result<Matrix, FleetError> {
        let count = self.count();
        if self.coupling > 0.0 && count > MOST_COUPLED_DRONES {
            return Err(FleetError::TooManyCoupled(count));
        }
        let edges = if count == 2 {
            Topology::Path
        } else {
            Topology::Ring
        }
        .edges(count);
        let spring = |(a, b)| {
            [
                (a, a, self.coupling),
                (b, b, self.coupling),
                (a, b, -self.coupling),
                (b, a, -self.coupling),
            ]
        };
        Ok(Matrix::from_entries(
            count,
            count,
            edges.into_iter().flat_map(spring),
        ))
    }

    /// G on one axis.
    fn gain(&self, springs: &Matrix) -> Result<Matrix, FleetError> {
        if self.coupling == 0.0 {
            return Ok(Matrix::identity(self.count()));
        }
        let identity = DMatrix::identity(self.count(), self.count());
        let gain = dense::solve(
            &(&identity
                + springs.to_dense().map_with_location(|drone, _, spring| {
                    spring / self.vehicles[drone].response.stiffness()
                })),
            &identity,
        );
        gain.map(|gain| Matrix::from_dense(&gain))
            .ok_or(FleetError::Coupling)
    }
}
