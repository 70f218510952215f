//! Things other than drones whose positions are measured: a base, a user, a load.

use serde::{Deserialize, Serialize};

use super::Point;
use crate::math::matrix::{Entry, Matrix};
use crate::model::plant::LinearModel;

/// In m/s².
const GRAVITY: f64 = 9.81;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NamedPoint {
    pub name: String,
    /// Where it starts. For a load, from the mean of its carriers.
    pub at: Point,
    /// The drones that it hangs under. None for a point that moves on its own.
    pub carriers: Vec<usize>,
    /// The topic on which its pose must come, if the scenario names one.
    pub topic: Option<String>,
    /// Whether that has satellite fixes, and not poses.
    #[serde(default)]
    pub is_fix: bool,
}

/// The drones' shares in a sum of bodies' positions. A load stands for its carriers, and any other point for none.
pub fn drone_shares(
    shares: &[(usize, f64)],
    drones: usize,
    carriers: impl Fn(usize) -> Vec<usize>,
) -> Vec<(usize, f64)> {
    let of_body = |&(body, share): &(usize, f64)| {
        let movers = if body < drones {
            vec![body]
        } else {
            carriers(body - drones)
        };
        let share = share / movers.len() as f64;
        movers.into_iter().map(move |drone| (drone, share))
    };
    shares.iter().flat_map(of_body).collect()
}

/// Adds three states, outputs and disturbances per point to the drones' plant.
///
/// A point's state follows its disturbance, which is its `at`. A load's state is measured from the mean of its carriers, and their
/// mean wind deflects it like a pendulum that creeps to rest without swinging.
pub(crate) fn with_points(plant: LinearModel, points: &[NamedPoint], period: f64) -> LinearModel {
    if points.is_empty() {
        return plant;
    }
    let (states, size, added) = (plant.states(), plant.outputs(), 3 * points.len());
    let [mut a, mut c, mut e, mut g, mut h] = [&plant.a, &plant.c, &plant.e, &plant.g, &plant.h]
        .map(|matrix| Vec::from_iter(matrix.entries()));
    for (index, point, axis) in (0..added).map(|index| (index, &points[index / 3], index % 3)) {
        let (state, row, length) = (states + index, size + index, -point.at[2]);
        let pole = if point.carriers.is_empty() {
            0.0
        } else {
            (-period * (GRAVITY / length).sqrt()).exp()
        };
        let mut pushes = vec![(row, 1.0)];
        for column in point.carriers.iter().map(|drone| 3 * drone + axis) {
            let share = 1.0 / point.carriers.len() as f64;
            let mean_of = |matrix: &Matrix| {
                matrix
                    .row(column)
                    .into_iter()
                    .map(move |(column, value)| (row, column, share * value))
            };
            c.extend(mean_of(&plant.c));
            g.extend(mean_of(&plant.g));
            h.extend(mean_of(&plant.h));
            pushes.extend((axis < 2).then_some((column, share * length / GRAVITY)));
        }
        a.push((state, state, pole));
        c.push((row, state, 1.0));
        e.extend(
            pushes
                .iter()
                .map(|&(column, push)| (state, column, (1.0 - pole) * push)),
        );
        h.extend(pushes.iter().map(|&(column, push)| (row, column, push)));
    }
    let states = states + added;
    let outputs = size + added;
    let starts = Vec::from_iter(points.iter().flat_map(|point| point.at));
    let matrix = |rows, columns, entries: Vec<Entry>| Matrix::from_entries(rows, columns, entries);
    LinearModel {
        a: matrix(states, states, a),
        b: matrix(states, size, plant.b.entries().collect()),
        c: matrix(outputs, states, c),
        d: Matrix::zero(outputs, size),
        e: matrix(states, outputs, e),
        g: matrix(outputs, size, g),
        h: matrix(outputs, outputs, h),
        disturbance: [plant.disturbance, starts.clone()].concat(),
        initial_state: [plant.initial_state, starts].concat(),
        rejection: plant.rejection,
    }
}
