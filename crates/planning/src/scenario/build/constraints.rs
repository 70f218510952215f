//! An agent's bounds and limits.

use fdgd_core::math::matrix::Matrix;
use fdgd_core::model::constraint::{Interval, Limit, MovingEnds};
use fdgd_core::model::series::Series;
use fdgd_core::problem::AgentModel;

use super::cost::Scope;
use crate::scenario::flaw::{At, Checked, refuse};
use crate::scenario::format::{Bounds, OutputLimit, SharedLimit};
use crate::scenario::matrix::{Extent, Numbers, Reader};

/// What `keys` leaves out stays as it is.
pub fn set_bounds(agent: &mut AgentModel, keys: &Bounds, scope: &Scope) -> Checked<()> {
    let (mut bounds, mut moving) = intervals(
        &keys.min,
        &keys.max,
        scope.own.len(),
        "input of this agent",
        scope.reader,
    )?;
    if keys.min.is_none() {
        bounds
            .iter_mut()
            .zip(&agent.bounds)
            .for_each(|(new, old)| new.min = old.min);
        moving.min = agent.moving_bounds.min.take();
    }
    if keys.max.is_none() {
        bounds
            .iter_mut()
            .zip(&agent.bounds)
            .for_each(|(new, old)| new.max = old.max);
        moving.max = agent.moving_bounds.max.take();
    }
    agent.radius = keys.radius.map(|radius| radius.0).or(agent.radius);
    require_room(&mut bounds, &moving, agent.radius)?;
    if agent.radius.is_none() && bounds.iter().all(|bound| *bound == Interval::default()) {
        bounds.clear();
    }
    (agent.bounds, agent.moving_bounds) = (bounds, moving);
    Ok(())
}

pub fn output_limit(keys: &OutputLimit, scope: &Scope, gain: &Matrix) -> Checked<Limit> {
    let output = scope.output(keys.output).at("output")?;
    let limit = Limit {
        output: Some(output),
        ..between(&keys.min, &keys.max, scope.reader)?
    };
    if !can_be_met(&limit, gain) {
        return refuse!("no input moves output {output} at steady state, so no agent can limit it")
            .at("output");
    }
    Ok(limit)
}

pub fn shared_limit(keys: &SharedLimit, scope: &Scope, gain: &Matrix) -> Checked<Limit> {
    let weights = |source: &Option<Numbers>, length| -> Checked<Vec<(usize, f64)>> {
        let weights = source
            .as_ref()
            .map_or(Ok(Vec::new()), |source| scope.reader.vector(source, length))?;
        Ok(weights
            .into_iter()
            .enumerate()
            .filter(|entry| entry.1 != 0.0)
            .collect())
    };
    let limit = Limit {
        on_input: weights(
            &keys.on_input,
            Extent::Per(scope.inputs, "input of all agents"),
        )
        .at("on_input")?,
        on_output: weights(&keys.on_output, Extent::Per(scope.outputs, "output"))
            .at("on_output")?,
        ..between(&keys.min, &keys.max, scope.reader)?
    };
    limit
        .outputs()
        .try_for_each(|(output, _)| scope.output(output).map(drop))
        .at("on_output")?;
    if !can_be_met(&limit, gain) {
        return refuse!(
            "no input moves this sum at steady state; give `on_input` or `on_output` weights that one does"
        );
    }
    Ok(limit)
}

fn can_be_met(limit: &Limit, gain: &Matrix) -> bool {
    limit.normal(gain).iter().any(|&entry| entry != 0.0)
}

/// A limit that is on nothing yet.
fn between(min: &Option<Numbers>, max: &Option<Numbers>, reader: &Reader) -> Checked<Limit> {
    let (ranges, moving) = intervals(min, max, 1, "limit", reader)?;
    if ranges[0] == Interval::default() {
        return refuse!("give `min`, `max` or both");
    }
    Ok(Limit {
        range: ranges[0],
        moving,
        ..Limit::default()
    })
}

/// The intervals at time 0, and the series that they follow.
fn intervals(
    min: &Option<Numbers>,
    max: &Option<Numbers>,
    length: usize,
    per: &'static str,
    reader: &Reader,
) -> Checked<(Vec<Interval>, MovingEnds)> {
    let side = |source: &Option<Numbers>, open| -> Checked<(Vec<Option<f64>>, Option<Series>)> {
        Ok(match source {
            Some(source @ Numbers::Series(_)) => {
                (vec![None; length], reader.series(source, length)?)
            }
            Some(source) => (reader.bounds(source, Extent::Per(length, per), open)?, None),
            None => (vec![None; length], None),
        })
    };
    let (lower, min) = side(min, f64::NEG_INFINITY).at("min")?;
    let (upper, max) = side(max, f64::INFINITY).at("max")?;
    let (mut intervals, moving): (Vec<_>, _) = (
        lower
            .into_iter()
            .zip(upper)
            .map(|(min, max)| Interval { min, max })
            .collect(),
        MovingEnds { min, max },
    );
    require_room(&mut intervals, &moving, None)?;
    Ok((intervals, moving))
}

/// Leaves the intervals at time 0.
fn require_room(
    intervals: &mut [Interval],
    moving: &MovingEnds,
    radius: Option<f64>,
) -> Checked<()> {
    // The ends are straight between rows, so they can cross only at a row, or just before a jump.
    for time in moving
        .series()
        .flat_map(Series::times)
        .flat_map(|time| [time, time.next_down()])
        .chain([0.0])
    {
        moving.write_at(time, intervals);
        let least = intervals
            .iter()
            .map(|range| range.project(0.0).powi(2))
            .sum::<f64>()
            .sqrt();
        if let Some(radius) = radius.filter(|radius| *radius < least) {
            return refuse!(
                "`min` and `max` allow nothing shorter than {least}, which is beyond the radius of {radius}"
            );
        }
        let slack = |max: f64| {
            if moving.are_fixed() {
                0.0
            } else {
                1e-12 * max.abs().max(1.0)
            }
        };
        if let Some((min, max)) = intervals
            .iter()
            .filter_map(|range| range.min.zip(range.max))
            .find(|&(min, max)| min > max + slack(max))
        {
            let when = if moving.are_fixed() {
                "; swap them".into()
            } else {
                format!(" at {time:.3} s")
            };
            return refuse!("min ({min}) is above max ({max}){when}");
        }
    }
    Ok(())
}
