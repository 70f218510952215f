//! The multipliers through which an agent enforces its limits. With n a limit's normal, and e its violation divided by ‖n‖:
//!
//! `λ ← max(0, λ + multiplier gain · e/η)`, and the gradient gains `max(0, λ + penalty gain · e/η) · n/‖n‖`.

use super::Reading;
use crate::model::constraint::{Limit, LimitGains};

struct Watched {
    limit: Limit,
    /// n/‖n‖ over the agent's variables, without its zeros.
    direction: Vec<(usize, f64)>,
    /// ‖n‖, in the scaled inputs.
    length: f64,
    /// λ of the lower and of the upper end.
    values: [f64; 2],
}

pub struct Multipliers {
    watched: Vec<Watched>,
    gains: LimitGains,
}

impl Multipliers {
    /// Takes each limit with its normal over the agent's variables, and their scaling, which may be empty.
    pub fn new(
        limits: impl IntoIterator<Item = (Limit, Vec<f64>)>,
        scaling: &[f64],
        gains: LimitGains,
    ) -> Self {
        let watch = |(limit, normal): (Limit, Vec<f64>)| {
            let entries = || {
                normal
                    .iter()
                    .copied()
                    .enumerate()
                    .filter(|entry| entry.1 != 0.0)
            };
            let length = entries()
                .map(|(at, entry)| entry * entry * scaling.get(at).unwrap_or(&1.0))
                .sum::<f64>()
                .sqrt();
            Watched {
                limit,
                direction: entries().map(|(at, entry)| (at, entry / length)).collect(),
                length,
                values: [0.0; 2],
            }
        };
        Self {
            watched: limits.into_iter().map(watch).collect(),
            gains,
        }
    }

    pub fn none() -> Self {
        Self::new([], &[], LimitGains::of_speed(1.0))
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.watched.is_empty()
    }

    /// Moves them on by a round, and adds their push.
    #[inline]
    pub fn add_push(
        &mut self,
        reading: &Reading<'_>,
        time: f64,
        step_size: f64,
        gradient: &mut [f64],
    ) {
        for Watched {
            limit,
            direction,
            length,
            values,
        } in &mut self.watched
        {
            let (value, mut push) = (limit.value(reading.applied, reading.output), 0.0);
            for (sign, bound) in limit.range_at(time).sides() {
                let (pressure, multiplier) = (
                    (sign * value - bound) / (*length * step_size),
                    &mut values[usize::from(sign > 0.0)],
                );
                *multiplier = (*multiplier + self.gains.multiplier * pressure).max(0.0);
                push += sign * (*multiplier + self.gains.penalty * pressure).max(0.0);
            }
            if push != 0.0 {
                direction
                    .iter()
                    .for_each(|&(at, share)| gradient[at] += push * share);
            }
        }
    }

    /// One per end of each limit, the lower first, in units of cost per unit of the limit.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.watched.iter().flat_map(|watched| {
            watched
                .limit
                .range
                .sides()
                .map(|(sign, _)| watched.values[usize::from(sign > 0.0)] / watched.length)
        })
    }
}
