//! Estimates the part of the output that the disturbance makes, `d = y − G u` at rest.
//!
//! While the plant lags behind the inputs, y is off by at most a known *transient*. The estimate moves only by what that cannot
//! explain. So with a right G the agents' own moves never reach it, and no loop closes through the plant's dynamics.

use super::KnownLimits;
use crate::math::matrix::Matrix;
use crate::math::vector::assign;
use crate::method::Reading;

#[derive(Default)]
pub struct Observer {
    pub disturbance: Vec<f64>,
    /// Per output, how far it can still be from its rest in the next round.
    pub transient: Vec<f64>,
    /// `G u + d` for the applied input.
    pub at_rest: Vec<f64>,
    pub applied: Vec<f64>,
    round: Option<u64>,
}

impl Observer {
    #[inline(always)]
    pub fn observe(&mut self, known: &KnownLimits, gain: &Matrix, reading: &Reading<'_>) {
        let Self {
            disturbance,
            transient,
            at_rest,
            applied,
            round,
        } = self;
        let last = round.replace(reading.round);
        if last == Some(reading.round) {
            return;
        }
        gain.write_product(reading.applied, at_rest);
        disturbance.resize(gain.rows(), 0.0);
        transient.resize(gain.rows(), 0.0);
        if let Some((lag, last)) = known.lag.as_ref().zip(last) {
            let missed = reading.round.saturating_sub(last + 1).min(1 << 30) as i32;
            transient
                .iter_mut()
                .zip(&lag.decay)
                .for_each(|(transient, decay)| *transient *= decay.powi(missed));
            applied
                .iter_mut()
                .zip(reading.applied)
                .for_each(|(before, now)| *before = (now - *before).abs());
            lag.size.add_product(applied, transient);
        }
        assign(applied, reading.applied);
        let believed = last.map_or(1.0, |_| known.observer_gain);
        for (((rest, disturbance), transient), measured) in at_rest
            .iter_mut()
            .zip(disturbance)
            .zip(&*transient)
            .zip(reading.output)
        {
            let surprise = measured - *rest - *disturbance;
            *disturbance += believed * (surprise - surprise.max(-transient).min(*transient));
            *rest += *disturbance;
        }
        for (transient, decay) in transient
            .iter_mut()
            .zip(known.lag.iter().flat_map(|lag| &lag.decay))
        {
            // Subnormal numbers are slow.
            *transient = if *transient > 1e-200 {
                *transient * decay
            } else {
                0.0
            };
        }
    }
}
