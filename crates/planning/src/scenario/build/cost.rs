//! An agent's cost terms.

use std::ops::Range;

use fdgd_core::math::dense::SymmetricEigen;
use fdgd_core::math::matrix::Matrix;
use fdgd_core::model::cost::{Loss, Term};
use fdgd_core::model::series::Series;
use nalgebra::DMatrix;

use crate::scenario::flaw::{At, Checked, each, refuse};
use crate::scenario::format::{self, Over, Positive};
use crate::scenario::limits::DIMENSION;
use crate::scenario::matrix::{Extent, Numbers, Reader, Shape, count};

/// What one agent's terms and limits may refer to.
pub struct Scope<'a> {
    pub reader: &'a Reader,
    pub own: Range<usize>,
    pub inputs: usize,
    pub outputs: usize,
    /// Ascending.
    pub measures: Option<Vec<usize>>,
}

impl Scope<'_> {
    pub fn output(&self, index: usize) -> Checked<usize> {
        if index >= self.outputs {
            return refuse!(
                "there is no output {index}: the plant has {}, counted from 0",
                count(self.outputs, "output")
            );
        }
        if self
            .measures
            .as_ref()
            .is_some_and(|measures| measures.binary_search(&index).is_err())
        {
            return refuse!("this agent does not measure output {index}; add it to `measures`");
        }
        Ok(index)
    }
}

/// A price on both inputs and outputs makes two.
pub fn terms(keys: &format::Term, scope: &Scope) -> Checked<Vec<Term>> {
    use format::Term::{Effort, Price, Residual, Tracking};
    let ((on_input, on_output), weight, reference, huber) = match keys {
        Effort {
            over,
            weight,
            reference,
            huber,
        } => {
            let inputs = if matches!(over, Some(Over::All)) {
                Matrix::identity(scope.inputs)
            } else {
                Matrix::slice(scope.own.clone(), scope.inputs)
            };
            ((Some(inputs), None), weight, reference, huber)
        }
        Tracking {
            outputs,
            weight,
            reference,
            huber,
        } => (
            (
                None,
                Some(tracked(outputs.as_deref(), scope).at("outputs")?),
            ),
            weight,
            reference,
            huber,
        ),
        Residual {
            on_input,
            on_output,
            weight,
            reference,
            huber,
        } => (
            residual(on_input.as_ref(), on_output.as_ref(), scope)?,
            weight,
            reference,
            huber,
        ),
        Price {
            on_input: None,
            on_output: None,
        } => return refuse!("a price term needs `on_input`, `on_output` or both"),
        Price {
            on_input,
            on_output,
        } => {
            let of_inputs = on_input
                .iter()
                .map(|prices| input_prices(prices, scope).at("on_input"));
            return of_inputs
                .chain(
                    on_output
                        .iter()
                        .map(|prices| output_prices(prices, scope).at("on_output")),
                )
                .filter_map(Result::transpose)
                .collect();
        }
    };
    let Some(rows) = on_input.as_ref().or(on_output.as_ref()).map(Matrix::rows) else {
        return refuse!("a residual term needs `on_input`, `on_output` or both");
    };
    super::within(rows, DIMENSION, "rows")?;
    let (reference, series) = scope
        .reader
        .changing(
            reference.as_ref().unwrap_or(&Numbers::One(0.0)),
            rows,
            "row of this term",
        )
        .at("reference")?;
    Ok(vec![Term {
        on_input: on_input.unwrap_or_else(|| Matrix::zero(rows, scope.inputs)),
        on_output: on_output.unwrap_or_else(|| Matrix::zero(rows, scope.outputs)),
        reference,
        series,
        loss: loss(
            weight.as_ref().unwrap_or(&Numbers::One(1.0)),
            *huber,
            rows,
            scope.reader,
        )
        .at("weight")?,
    }])
}

fn input_prices(source: &Numbers, scope: &Scope) -> Checked<Option<Term>> {
    let (first, prices) =
        match scope
            .reader
            .changing(source, scope.own.len(), "input of this agent")
        {
            Ok(own) => (scope.own.start, own),
            Err(_) => (
                0,
                scope
                    .reader
                    .changing(source, scope.inputs, "input of all agents")?,
            ),
        };
    Ok(priced(first, prices, scope).map(|(inputs, term)| Term {
        on_input: Matrix::selection(&inputs, scope.inputs),
        ..term
    }))
}

fn output_prices(source: &Numbers, scope: &Scope) -> Checked<Option<Term>> {
    let Some((outputs, term)) = priced(
        0,
        scope.reader.changing(source, scope.outputs, "output")?,
        scope,
    ) else {
        return Ok(None);
    };
    outputs
        .iter()
        .try_for_each(|&output| scope.output(output).map(drop))?;
    Ok(Some(Term {
        on_output: Matrix::selection(&outputs, scope.outputs),
        ..term
    }))
}

/// The entries that ever have a price, counted from `first`, and a term with those prices that is on nothing yet.
fn priced(
    first: usize,
    (prices, mut series): (Vec<f64>, Option<Series>),
    scope: &Scope,
) -> Option<(Vec<usize>, Term)> {
    let has_price = |&entry: &usize| {
        prices[entry] != 0.0
            || series
                .iter()
                .flat_map(|series| &series.rows)
                .any(|row| row.1[entry] != 0.0)
    };
    let entries: Vec<usize> = (0..prices.len()).filter(has_price).collect();
    let pick = |prices: &[f64]| entries.iter().map(|&entry| prices[entry]).collect();
    series
        .iter_mut()
        .flat_map(|series| &mut series.rows)
        .for_each(|row| row.1 = pick(&row.1));
    let term = Term {
        on_input: Matrix::zero(entries.len(), scope.inputs),
        on_output: Matrix::zero(entries.len(), scope.outputs),
        reference: pick(&prices),
        series,
        loss: Loss::Price,
    };
    (!entries.is_empty()).then(|| (entries.iter().map(|entry| first + entry).collect(), term))
}

fn tracked(outputs: Option<&[usize]>, scope: &Scope) -> Checked<Matrix> {
    match outputs.or(scope.measures.as_deref()) {
        Some([]) => refuse!("this term tracks no output; name one, or remove the term"),
        Some(outputs) => Ok(Matrix::selection(
            &each(outputs, |&output| scope.output(output))?,
            scope.outputs,
        )),
        None => Ok(Matrix::identity(scope.outputs)),
    }
}

fn residual(
    on_input: Option<&Numbers>,
    on_output: Option<&Numbers>,
    scope: &Scope,
) -> Checked<(Option<Matrix>, Option<Matrix>)> {
    let read = |source: Option<&Numbers>, rows, columns| {
        source
            .map(|source| {
                scope
                    .reader
                    .matrix(source, Shape::Matrix(rows, columns))
                    .map(|dense| Matrix::from_dense(&dense))
            })
            .transpose()
    };
    let on_input = read(
        on_input,
        Extent::Any,
        Extent::Per(scope.inputs, "input of all agents"),
    )
    .at("on_input")?;
    let rows = on_input.as_ref().map_or(Extent::Any, |matrix| {
        Extent::Per(matrix.rows(), "row of on_input")
    });
    let on_output = read(on_output, rows, Extent::Per(scope.outputs, "output")).at("on_output")?;
    for (_, output, _) in on_output
        .iter()
        .flat_map(Matrix::entries)
        .filter(|entry| entry.2 != 0.0)
    {
        scope.output(output).at("on_output")?;
    }
    Ok((on_input, on_output))
}

fn loss(weight: &Numbers, huber: Option<Positive>, rows: usize, reader: &Reader) -> Checked<Loss> {
    let side = Extent::Per(rows, "row of this term");
    let weight = match weight {
        Numbers::One(_) => reader.matrix(weight, Shape::Square)?,
        _ => reader
            .matrix(weight, Shape::Matrix(side, side))
            .or_else(|flaw| {
                let diagonal = reader.vector(weight, side).map_err(|_| flaw)?;
                reader
                    .reserve(rows * rows)
                    .map(|()| DMatrix::from_diagonal(&diagonal.into()))
            })?,
    };
    match (weight.as_slice(), huber) {
        (&[weight], _) if weight < 0.0 => {
            refuse!("must be 0 or more, not {weight}: the cost would not be convex")
        }
        (&[weight], None) => Ok(Loss::Square { weight }),
        (&[weight], Some(Positive(threshold))) => Ok(Loss::Huber { weight, threshold }),
        (_, Some(_)) => {
            refuse!("a term with `huber` takes one number as its weight; scale its rows instead")
        }
        (_, None) => Ok(Loss::Quadratic {
            weight: Matrix::from_dense(&semidefinite(&weight)?),
        }),
    }
}

fn semidefinite(weight: &DMatrix<f64>) -> Checked<DMatrix<f64>> {
    let tolerance = 1e-9 * weight.amax();
    let skew = weight - weight.transpose();
    if skew.amax() > tolerance {
        let (row, column) = skew.iamax_full();
        return refuse!(
            "is not symmetric: [{row}][{column}] is {} but [{column}][{row}] is {}",
            weight[(row, column)],
            weight[(column, row)]
        );
    }
    let symmetric = weight - skew / 2.0;
    match SymmetricEigen::new(&symmetric).values[0] {
        least if least >= -tolerance => Ok(symmetric),
        least => refuse!(
            "is not positive semidefinite: it has the eigenvalue {least:.3e}, so the cost would not be convex"
        ),
    }
}
