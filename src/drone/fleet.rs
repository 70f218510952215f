//! A drone scenario, and the linear plant that it stands for.

use nalgebra::DMatrix;

use super::{FormationCost, Places, Point, Response, Safety};
use crate::math::dense;
use crate::math::matrix::Matrix;
use crate::model::graph::{Graph, Topology};
use crate::model::plant::LinearModel;
use crate::model::{AgentModel, Blocks, CostModel, Problem};

/// Springs make G dense, which limits the count.
const MOST_COUPLED_DRONES: usize = 300;

/// Every list has one entry per drone.
#[derive(Debug, Clone, PartialEq)]
pub struct Fleet {
    /// [`Response::SIMULATED`] by default.
    pub response: Response,
    /// Whether the scenario gives both the response and the latency, as the bridges require.
    pub vehicle_stated: bool,
    pub homes: Vec<Point>,
    /// The default target is (4, 3, 3), and the default formation a circle.
    pub places: Places,
    /// In m/s².
    pub wind: Vec<Point>,
    /// The stiffness in 1/s² of springs between drones i and i+1, which model a shared load. 0 by default.
    pub coupling: f64,
    /// Each drone's private weight on its setpoint's distance from home. 0 by default.
    pub effort: Vec<f64>,
    /// The weight that ties each drone to its own place. [`Fleet::DEFAULT_ANCHOR`] by default.
    pub anchor: f64,
    /// On by default.
    pub safety: Option<Safety>,
}

impl Fleet {
    pub const DEFAULT_ANCHOR: f64 = 0.25;

    pub fn count(&self) -> usize {
        self.homes.len()
    }

    /// Its first drone alone, which stands for all where they do not push on each other.
    pub fn single(&self) -> Self {
        let places = Places {
            target: self.places.target,
            slots: self.places.slots[..1].to_vec(),
        };
        Self {
            homes: self.homes[..1].to_vec(),
            wind: self.wind[..1].to_vec(),
            effort: self.effort[..1].to_vec(),
            places,
            ..*self
        }
    }

    pub fn cost_of(&self, drone: usize) -> FormationCost {
        FormationCost {
            anchor: self.anchor,
            effort: self.effort[drone],
            home: self.homes[drone],
        }
    }

    /// The whole problem, with the rest at its defaults. Fails, with the cause, if the plant cannot be built.
    /// It does not check the homes and places against the safety limits: see [`Safety::admit`].
    pub fn into_problem(
        self,
        origin: String,
        period: f64,
        names: Vec<String>,
        graph: Graph,
    ) -> Result<Problem, String> {
        let plant = self.plant(period, 3)?;
        let agents = names
            .into_iter()
            .map(|name| AgentModel::new(name, CostModel::Formation))
            .collect();
        let mut problem = Problem::new(
            origin,
            period,
            plant,
            graph,
            agents,
            Blocks::new(vec![3; self.count()]),
        );
        problem.initial_estimate = self.homes.as_flattened().to_vec();
        problem.fleet = Some(self);
        Ok(problem)
    }

    /// The plant on the first `axes` axes, which are independent. Its state is all positions, then all velocities.
    pub fn plant(&self, period: f64, axes: usize) -> Result<LinearModel, String> {
        let held = self
            .response
            .held_over(period)
            .ok_or("the vehicle's bandwidth or damping is too large")?;
        let (size, stiffness) = (axes * self.count(), self.response.stiffness());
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
                (0..size).map(move |at| (to * size + at, from * size + at, held.motion[to][from]))
            });
            own.chain(pull.iter().map(move |&(row, column, value)| {
                (to * size + row, column, -held.push[to] * value)
            }))
        });
        let pushed = |scale: f64| {
            let entries = (0..2).flat_map(|to| {
                (0..size).map(move |at| (to * size + at, at, scale * held.push[to]))
            });
            Matrix::from_entries(2 * size, size, entries)
        };
        // The stiffest mode of a ring of springs feels at most four of them.
        let stiffest = DMatrix::from_fn(2, 2, |to, from| {
            held.motion[to][from]
                - if from == 0 {
                    4.0 * self.coupling * held.push[to]
                } else {
                    0.0
                }
        });
        if dense::spectral_radius(&stiffest) >= 1.0 {
            return Err("the plant is unstable: lower the coupling or the period".into());
        }
        let gain = spread(&self.gain(&springs)?);
        let on_axes = |points: &[Point]| {
            points
                .iter()
                .flat_map(|point| &point[..axes])
                .copied()
                .collect::<Vec<f64>>()
        };
        Ok(LinearModel {
            a: Matrix::from_entries(2 * size, 2 * size, a),
            b: pushed(stiffness),
            c: Matrix::slice(0..size, 2 * size),
            d: Matrix::zero(size, size),
            e: pushed(1.0),
            h: Matrix::from_entries(
                size,
                size,
                gain.iter()
                    .map(|&(row, column, value)| (row, column, value / stiffness)),
            ),
            g: Matrix::from_entries(size, size, gain),
            disturbance: on_axes(&self.wind),
            initial_state: [on_axes(&self.homes), vec![0.0; size]].concat(),
        })
    }

    /// The ring's Laplacian times the coupling.
    fn springs(&self) -> Result<Matrix, String> {
        let count = self.count();
        if self.coupling > 0.0 && count > MOST_COUPLED_DRONES {
            return Err(format!(
                "coupling works with at most {MOST_COUPLED_DRONES} drones, not {count}"
            ));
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
    fn gain(&self, springs: &Matrix) -> Result<Matrix, String> {
        if self.coupling == 0.0 {
            return Ok(Matrix::identity(self.count()));
        }
        let identity = DMatrix::identity(self.count(), self.count());
        let gain = dense::solve(
            &(&identity + springs.to_dense() / self.response.stiffness()),
            &identity,
        );
        gain.map(|gain| Matrix::from_dense(&gain))
            .ok_or_else(|| "the coupling is too large".into())
    }
}
