//! Estimates the part of the output that the disturbance makes, `d = y − G u` at rest.
//!
//! While the plant lags behind the inputs, y is off by at most a known *transient*. The estimate moves only by what that cannot
//! explain. So with a right G the agents' own moves never reach it, and no loop closes through the plant's dynamics.

use super::KnownLimits;
use super::geometry::{Common, Geometry};
use crate::math::vector::{assign, larger};
use crate::method::Reading;

#[derive(Default)]
pub struct Observer {
    pub disturbance: Vec<f64>,
    /// Per output, how far it can still be from its rest in the next round. Empty for a plant that answers at once.
    pub transient: Vec<f64>,
    /// `G u + d` for the applied input.
    pub at_rest: Vec<f64>,
    pub applied: Vec<f64>,
    round: Option<u64>,
}

impl Observer {
    #[inline(always)]
    pub fn observe(&mut self, known: &KnownLimits, geometry: &Geometry, reading: &Reading<'_>) {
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
        geometry.write_common_output(Common::Applied, reading.applied, at_rest);
        disturbance.resize(at_rest.len(), 0.0);
        transient.resize(known.lag.as_ref().map_or(0, |_| at_rest.len()), 0.0);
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
        let outputs = at_rest.iter_mut().zip(disturbance).zip(reading.output);
        let learn = |((rest, disturbance), measured): ((&mut f64, &mut f64), &f64),
                     transient: f64| {
            let surprise = measured - *rest - *disturbance;
            *disturbance +=
                believed * (surprise - larger(-larger(-surprise, -transient), -transient));
            *rest += *disturbance;
        };
        if transient.is_empty() {
            outputs.for_each(|output| learn(output, 0.0));
        } else {
            outputs
                .zip(&*transient)
                .for_each(|(output, &transient)| learn(output, transient));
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
