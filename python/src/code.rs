//! Costs and methods that are written in Python.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use fdgd_swarm::{Cost, Round, Update};
use numpy::{AllowTypeChange, PyArray1, PyArrayLikeDyn, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

use crate::InputError;

/// Beyond this size a run has diverged, so what is not finite is no fault of the code.
const DIVERGED: f64 = 1e6;

/// The first exception of a scenario's code. Until it is taken, the code is not called again.
#[derive(Default)]
pub struct Failure {
    has_failed: AtomicBool,
    exception: Mutex<Option<PyErr>>,
}

impl Failure {
    pub fn has_failed(&self) -> bool {
        self.has_failed.load(Ordering::Relaxed)
    }

    /// Raises the exception, if there is one.
    pub fn check(&self) -> PyResult<()> {
        if !self.has_failed() {
            return Ok(());
        }
        let exception = self
            .exception
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take();
        self.has_failed.store(false, Ordering::Relaxed);
        exception.map_or(Ok(()), Err)
    }

    fn guard<T: Default>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
        if self.has_failed() {
            return T::default();
        }
        Python::attach(call).unwrap_or_else(|exception| {
            self.exception
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .get_or_insert(exception);
            self.has_failed.store(true, Ordering::Relaxed);
            T::default()
        })
    }
}

/// Adds the numbers in `given` to `sum`. A plain 0 or `None` adds nothing. An error tells what is wrong with them.
fn add(given: &Bound<'_, PyAny>, sum: &mut [f64]) -> Result<(), String> {
    let mut add = |numbers: &[f64]| {
        if numbers.len() != sum.len() {
            return Err(format!(
                "must have {} numbers, not {}",
                sum.len(),
                numbers.len()
            ));
        }
        sum.iter_mut()
            .zip(numbers)
            .for_each(|(sum, number)| *sum += number);
        Ok(())
    };
    if let Ok(array) = given.cast::<PyArray1<f64>>() {
        // SAFETY: no Python code runs while the slice lives.
        if let Ok(numbers) = unsafe { array.as_slice() } {
            return add(numbers);
        }
    }
    if given.is_none()
        || !given.hasattr("__len__").unwrap_or(true)
            && given.extract::<f64>().is_ok_and(|number| number == 0.0)
    {
        return Ok(());
    }
    let array: PyArrayLikeDyn<f64, AllowTypeChange> = given
        .extract()
        .map_err(|_| "must be an array of real numbers")?;
    add(&array.as_array().iter().copied().collect::<Vec<_>>())
}

fn are_tame<const N: usize>(parts: [&[f64]; N], limit: f64) -> bool {
    parts
        .iter()
        .all(|part| part.iter().all(|number| number.abs() <= limit))
}

pub struct PythonCost {
    pub agent: String,
    pub function: Py<PyAny>,
    pub failure: Arc<Failure>,
}

impl PythonCost {
    fn wrong(&self, cause: impl std::fmt::Display) -> PyErr {
        InputError::new_err(format!("the cost of {}: {cause}", self.agent))
    }

    fn call<'py>(
        &self,
        py: Python<'py>,
        input: &[f64],
        output: &[f64],
    ) -> PyResult<[Bound<'py, PyAny>; 3]> {
        let answer = self.function.bind(py).call1((
            PyArray1::from_slice(py, input),
            PyArray1::from_slice(py, output),
        ))?;
        let answer = match answer.cast::<PyList>() {
            Ok(list) => list.to_tuple().into_any(),
            Err(_) => answer,
        };
        match answer.cast::<PyTuple>() {
            Ok(parts) if parts.len() == 3 => {
                Ok([parts.get_item(0)?, parts.get_item(1)?, parts.get_item(2)?])
            }
            _ => Err(self.wrong("it must return (value, gradient_u, gradient_y)")),
        }
    }
}

impl Cost for PythonCost {
    fn value(&self, input: &[f64], output: &[f64]) -> f64 {
        self.failure.guard(|py| {
            let mut value = [0.0];
            add(&self.call(py, input, output)?[0], &mut value)
                .map_err(|_| self.wrong("its value must be one number"))?;
            Ok(value[0])
        })
    }

    fn add_gradient(
        &self,
        input: &[f64],
        output: &[f64],
        by_input: &mut [f64],
        by_output: &mut [f64],
    ) {
        self.failure.guard(|py| {
            let [_, on_input, on_output] = self.call(py, input, output)?;
            add(&on_input, by_input).map_err(|cause| {
                self.wrong(format!("gradient_u covers all agents' inputs, and {cause}"))
            })?;
            add(&on_output, by_output).map_err(|cause| {
                self.wrong(format!(
                    "gradient_y covers the outputs that it measures, and {cause}"
                ))
            })?;
            if !are_tame([by_input, by_output], f64::MAX) && are_tame([input, output], DIVERGED) {
                by_input.fill(0.0);
                by_output.fill(0.0);
                return Err(self.wrong(format!(
                    "its gradient is not finite at u = {input:?} and y = {output:?}"
                )));
            }
            Ok(())
        })
    }
}

pub struct PythonMethod {
    pub name: &'static str,
    pub memories: usize,
    pub shared_memories: usize,
    /// Gives the new copy followed by the new memories. fdgd/_method.py makes it of the user's class.
    pub update: Py<PyAny>,
    pub failure: Arc<Failure>,
}

impl Update for PythonMethod {
    fn name(&self) -> &'static str {
        self.name
    }

    fn memories(&self) -> usize {
        self.memories
    }

    fn shared_memories(&self) -> usize {
        self.shared_memories
    }

    fn update(&self, round: Round<'_>) {
        self.failure.guard(|py| {
            let [copy, memory, gradient, mixed] =
                [&*round.copy, &*round.memory, round.gradient, round.mixed]
                    .map(|part| PyArray1::from_slice(py, part));
            let answer =
                self.update
                    .bind(py)
                    .call1((copy, memory, gradient, round.step_size, mixed))?;
            let mut state = vec![0.0; round.copy.len() + round.memory.len()];
            add(&answer, &mut state).map_err(InputError::new_err)?;
            let (copy, memory) = state.split_at(round.copy.len());
            round.copy.copy_from_slice(copy);
            round.memory.copy_from_slice(memory);
            Ok(())
        })
    }
}
