//! The limits as matrices, so that a round takes all of them at once.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use super::{KnownLimit, KnownLimits};
use crate::math::matrix::Matrix;
use crate::math::projection::Polyhedron;
use crate::math::vector::assign;
use crate::model::constraint::Limit;

/// All that follows from the limits, G and the scaling alone.
pub struct Geometry {
    /// From all of u to the outputs that the agent receives.
    pub gain: Arc<Matrix>,
    /// Its transpose, which is twice as fast to apply.
    by_input: Matrix,
    /// The roots of the scaling.
    pub units: Vec<f64>,
    /// Per limit, what each input does to it at rest.
    pub normals: Vec<Vec<f64>>,
    pub set: Polyhedron,
    on_input: Matrix,
    on_output: Matrix,
    /// The magnitudes of `on_output`.
    spread: Matrix,
    /// For each [`Common`], the last such input and its output.
    common: [Mutex<[Vec<f64>; 2]>; 2],
}

/// The inputs that all agents who hear the same output work with.
#[derive(Clone, Copy)]
pub enum Common {
    Applied,
    WayToBase,
}

/// The last one that was made for some limits. With one for each agent, a swarm in one process would outgrow the cache.
#[derive(Debug, Default)]
pub struct LastGeometry(Mutex<Weak<Geometry>>);

/// A copy of the limits is made in order to change them.
impl Clone for LastGeometry {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Geometry {
    pub fn of(known: &KnownLimits, gain: Arc<Matrix>, units: Vec<f64>) -> Arc<Self> {
        let mut last = known
            .geometry
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let fitting = last
            .upgrade()
            .filter(|last| Arc::ptr_eq(&last.gain, &gain) && last.units == units);
        let geometry = fitting.unwrap_or_else(|| Arc::new(Self::new(&known.limits, gain, units)));
        *last = Arc::downgrade(&geometry);
        geometry
    }

    fn new(limits: &[KnownLimit], gain: Arc<Matrix>, units: Vec<f64>) -> Self {
        let normals = Vec::from_iter(limits.iter().map(|known| known.limit.normal(&gain)));
        let matrix = |columns: usize, row_of: &dyn Fn(&Limit) -> Vec<(usize, f64)>| {
            let entries = limits.iter().enumerate().flat_map(|(row, known)| {
                let weights = row_of(&known.limit).into_iter();
                weights.map(move |(column, weight)| (row, column, weight))
            });
            Matrix::from_entries(limits.len(), columns, entries)
        };
        let magnitude = |(output, weight): (usize, f64)| (output, weight.abs());
        Self {
            on_input: matrix(gain.columns(), &|limit| limit.on_input.clone()),
            on_output: matrix(gain.rows(), &|limit| limit.outputs().collect()),
            spread: matrix(gain.rows(), &|limit| {
                limit.outputs().map(magnitude).collect()
            }),
            set: Polyhedron::new(&normals, units.clone()),
            by_input: gain.transposed(),
            common: Default::default(),
            normals,
            units,
            gain,
        }
    }

    /// `output = G input`.
    #[inline(always)]
    pub fn write_output(&self, input: &[f64], output: &mut Vec<f64>) {
        output.clear();
        output.resize(self.gain.rows(), 0.0);
        self.by_input.add_transposed_product(input, output);
    }

    /// The same, worked out by only the first agent of a process that asks for it.
    #[inline(always)]
    pub fn write_common_output(&self, kind: Common, input: &[f64], output: &mut Vec<f64>) {
        let Ok(mut last) = self.common[kind as usize].try_lock() else {
            return self.write_output(input, output);
        };
        let [last_input, last_output] = &mut *last;
        let is_known = last_input
            .iter()
            .zip(input)
            .fold(!last_input.is_empty(), |same, (a, b)| same & (a == b));
        if !is_known {
            assign(last_input, input);
            self.write_output(input, last_output);
        }
        assign(output, last_output);
    }

    #[inline(always)]
    pub fn write_values(&self, input: &[f64], output: &[f64], values: &mut Vec<f64>) {
        self.write_of_output(output, values);
        self.on_input.add_product(input, values);
    }

    /// The outputs' part of each value.
    #[inline(always)]
    pub fn write_of_output(&self, output: &[f64], values: &mut Vec<f64>) {
        self.on_output.write_product(output, values);
    }

    /// How far each value can be off, if each output can be off by so much.
    #[inline(always)]
    pub fn write_spread(&self, per_output: &[f64], spreads: &mut Vec<f64>) {
        self.spread.write_product(per_output, spreads);
    }
}
