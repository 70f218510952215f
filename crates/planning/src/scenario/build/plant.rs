//! The `plant:` block.

use fdgd_core::math::dense;
use fdgd_core::math::matrix::Matrix;
use fdgd_core::model::plant::LinearModel;
use fdgd_core::model::series::Series;
use nalgebra::DMatrix;

use super::faults::delay_within_limit;
use super::{Context, within};
use crate::scenario::flaw::{At, Checked, refuse};
use crate::scenario::format::{External, Plant, StateSpace, Static};
use crate::scenario::limits::DIMENSION;
use crate::scenario::matrix::{Extent, Numbers, Reader, Shape};

pub struct Built {
    pub model: LinearModel,
    pub assumed_gain: Option<Matrix>,
    pub latency: f64,
    /// The disturbance follows it.
    pub series: Option<Series>,
}

pub fn build(plant: &Plant, inputs: usize, context: &Context) -> Checked<Built> {
    let inputs = Extent::Per(inputs, "input of the agents");
    let ((model, series), assumed_gain, latency) = match plant {
        Plant::Linear(keys) => (
            state_space(keys, inputs, None, context.reader)?,
            &keys.assumed_gain,
            keys.latency,
        ),
        Plant::Continuous(keys) => (
            state_space(keys, inputs, Some(context.period), context.reader)?,
            &keys.assumed_gain,
            keys.latency,
        ),
        Plant::External(keys) => (
            (external(keys, inputs, context)?, None),
            &None,
            keys.latency,
        ),
        Plant::Static(keys) => (
            instant(keys, inputs, context.reader)?,
            &keys.assumed_gain,
            keys.latency,
        ),
    };
    let shape = Shape::Matrix(Extent::Per(model.outputs(), "output"), inputs);
    let assumed_gain = assumed_gain
        .as_ref()
        .map(|gain| context.reader.matrix(gain, shape))
        .transpose()
        .at("assumed_G")?;
    let latency =
        delay_within_limit(latency.unwrap_or_default().0, context.period).at("latency")?;
    Ok(Built {
        model,
        assumed_gain: assumed_gain.as_ref().map(Matrix::from_dense),
        latency,
        series,
    })
}

fn external(keys: &External, inputs: Extent, context: &Context) -> Checked<LinearModel> {
    let gain = context
        .reader
        .matrix(&keys.gain, Shape::Matrix(Extent::Any, inputs))
        .at("G")?;
    within(gain.nrows(), DIMENSION, "outputs").at("G")?;
    if keys.settling_time.0 > 1e9 * context.period {
        return refuse!("is more than 1e9 periods; use a longer `period`").at("settling_time");
    }
    Ok(LinearModel::first_order(
        &gain,
        keys.settling_time.0,
        context.period,
    ))
}

/// `held_over` is the period, for a plant in continuous time.
fn state_space(
    keys: &StateSpace,
    inputs: Extent,
    held_over: Option<f64>,
    reader: &Reader,
) -> Checked<(LinearModel, Option<Series>)> {
    let mut a = reader.matrix(&keys.a, Shape::Square).at("A")?;
    let order = within(a.nrows(), DIMENSION, "states").at("A")?;
    let states = Extent::Per(order, "state");
    let mut b = reader
        .matrix(&keys.b, Shape::Matrix(states, inputs))
        .at("B")?;

    // Either of C and D tells the number of outputs, which can settle how to read the other's file.
    let read_d = |outputs| {
        keys.d
            .as_ref()
            .filter(|d| !is_zero(d))
            .map(|d| reader.matrix(d, Shape::Matrix(outputs, inputs)))
            .transpose()
    };
    let read_c = |outputs| reader.matrix(&keys.c, Shape::Matrix(outputs, states));
    let c = read_c(Extent::Any).or_else(|flaw| match read_d(Extent::Any) {
        Ok(Some(d)) => read_c(Extent::Per(d.nrows(), "row of D")),
        _ => Err(flaw),
    });
    let c = c.at("C")?;
    let outputs = Extent::Per(within(c.nrows(), DIMENSION, "outputs").at("C")?, "output");
    let d = read_d(outputs)
        .at("D")?
        .unwrap_or_else(|| DMatrix::zeros(c.nrows(), b.ncols()));

    let (mut e, (disturbance, series)) = match (&keys.e, &keys.disturbance) {
        (Some(e), q) => disturbance(("E", e), q.as_ref(), states, reader)?,
        (None, None) => (DMatrix::zeros(order, 0), Default::default()),
        (None, Some(_)) => {
            return refuse!("needs the matrix `E`, through which it acts on the state")
                .at("disturbance");
        }
    };
    let initial_state = reader
        .vector(
            keys.initial_state.as_ref().unwrap_or(&Numbers::One(0.0)),
            states,
        )
        .at("initial_state")?;
    if let Some(period) = held_over {
        (a, b, e) = discretised(&a, &b, &e, period).at("A")?;
    }
    Ok((
        LinearModel::new([&a, &b, &c, &d, &e], disturbance, initial_state).at("A")?,
        series,
    ))
}

/// `D: 0`, as MATLAB's `ss` takes it.
fn is_zero(source: &Numbers) -> bool {
    matches!(source, Numbers::One(0.0))
}

fn instant(
    keys: &Static,
    inputs: Extent,
    reader: &Reader,
) -> Checked<(LinearModel, Option<Series>)> {
    let gain = reader
        .matrix(&keys.gain, Shape::Matrix(Extent::Any, inputs))
        .at("G")?;
    let outputs = within(gain.nrows(), DIMENSION, "outputs").at("G")?;
    let (h, (disturbance, series)) = match (&keys.h, &keys.disturbance) {
        (Some(h), q) => disturbance(("H", h), q.as_ref(), Extent::Per(outputs, "output"), reader)?,
        (None, q) => (
            DMatrix::identity(outputs, outputs),
            reader
                .changing(q.as_ref().unwrap_or(&Numbers::One(0.0)), outputs, "output")
                .at("disturbance")?,
        ),
    };
    Ok((LinearModel::instant(&gain, &h, disturbance), series))
}

/// q at the start, and the series that it follows.
type Disturbance = (Vec<f64>, Option<Series>);

/// The matrix under `key`, through which q acts, and q.
fn disturbance(
    (key, matrix): (&str, &Numbers),
    q: Option<&Numbers>,
    rows: Extent,
    reader: &Reader,
) -> Checked<(Dense, Disturbance)> {
    let read = |columns| reader.matrix(matrix, Shape::Matrix(rows, columns));
    let matrix = read(Extent::Any)
        .or_else(|flaw| match q.map(|q| reader.vector(q, Extent::Any)) {
            Some(Ok(q)) => read(Extent::Per(q.len(), "disturbance")),
            _ => Err(flaw),
        })
        .at(key)?;
    let length = within(matrix.ncols(), DIMENSION, "disturbances").at(key)?;
    let per = if key == "E" {
        "column of E"
    } else {
        "column of H"
    };
    Ok((
        matrix,
        reader
            .changing(q.unwrap_or(&Numbers::One(0.0)), length, per)
            .at("disturbance")?,
    ))
}

type Dense = DMatrix<f64>;

fn discretised(a: &Dense, b: &Dense, e: &Dense, period: f64) -> Checked<(Dense, Dense, Dense)> {
    let rightmost = dense::eigenvalues(a).map(|poles| {
        poles
            .iter()
            .map(|pole| pole.re)
            .fold(f64::NEG_INFINITY, f64::max)
    });
    if let Some(real) = rightmost.filter(|real| real * period > -1e-12) {
        return refuse!(
            "the plant is unstable: A has an eigenvalue with real part {real:.6}, and in continuous time all must be negative; \
             stabilise it with an inner controller first"
        );
    }
    let mut held = DMatrix::zeros(a.nrows(), b.ncols() + e.ncols());
    held.columns_mut(0, b.ncols()).copy_from(b);
    held.columns_mut(b.ncols(), e.ncols()).copy_from(e);
    match dense::hold_over(a, &held, period) {
        Some((a, held)) => Ok((
            a,
            held.columns(0, b.ncols()).into(),
            held.columns(b.ncols(), e.ncols()).into(),
        )),
        None => refuse!(
            "cannot be held over {period} s without overflow; rescale the plant or shorten the period"
        ),
    }
}
