//! How a problem's G changes, and what the agents are told of that.

use std::sync::Arc;

use super::Draft;
use crate::math::dense::spectral_radius;
use crate::math::matrix::Matrix;
use crate::method::{GainPlan, Learning};
use crate::model::constraint::Interval;
use crate::model::faults::{Change, rounds_in};

impl Draft {
    /// The times at which the plant's G or the agents' changes, ascending.
    pub fn gain_changes(&self) -> Vec<f64> {
        let changes = self
            .events
            .iter()
            .filter(|event| matches!(event.change, Change::Plant(_) | Change::AssumedGain(_)));
        let mut times: Vec<f64> = changes.map(|event| event.at).collect();
        times.dedup();
        times
    }

    pub(super) fn follow_gain_to(&mut self, time: f64) {
        for event in self.events.iter().take_while(|event| event.at <= time) {
            match &event.change {
                Change::Plant(model) => {
                    let believed = self
                        .believed_gain
                        .take()
                        .unwrap_or_else(|| self.plant.g.clone().into());
                    // Agents that learn come to know the new one.
                    (self.plant, self.believed_gain) =
                        (model.clone(), Some(believed).filter(|_| !self.learns_gain));
                }
                Change::AssumedGain(gain) => {
                    self.believed_gain = Some(gain.clone()).filter(|gain| **gain != self.plant.g)
                }
                _ => {}
            }
        }
    }

    /// For an agent that receives the outputs `rows`, or all.
    pub fn gain_plan(&self, rows: Option<&[usize]>, learning: Option<Learning>) -> GainPlan {
        let narrowed = |gain: &Arc<Matrix>| {
            rows.map_or_else(|| gain.clone(), |rows| gain.select_rows(rows).into())
        };
        let schedule = self.events.iter().filter_map(|event| match &event.change {
            Change::AssumedGain(gain) => Some((rounds_in(event.at, self.period), narrowed(gain))),
            _ => None,
        });
        GainPlan {
            outputs: self.plant.outputs(),
            rows: rows.map(<[usize]>::to_vec),
            schedule: schedule.collect(),
            learning,
        }
    }

    pub fn learning(&self) -> Option<Learning> {
        /// Of the range between an input's bounds.
        const PROBE_SHARE: f64 = 0.005;
        self.learns_gain.then_some(())?;
        let settling = match self.plant.states() {
            0 => 0.0,
            states => (0.01f64.ln() / spectral_radius(&self.plant.a.to_dense()).ln())
                .ceil()
                .max(states.min(10) as f64),
        };

        let window = (settling as u64).saturating_add(
            u64::from(self.slowest_every())
                + rounds_in(self.latency + self.network.output.delay[1], self.period),
        );
        // Bounds far beyond all other numbers tell nothing of an input's size.
        let widest = 100.0 * self.size();
        let mut probes = vec![None; self.blocks.inputs()];
        for (index, agent) in self.agents.iter().enumerate() {
            for (probe, Interval { min, max }) in
                probes[self.blocks.of(index)].iter_mut().zip(&agent.bounds)
            {
                let radius = agent.radius.unwrap_or(f64::INFINITY);
                let width = max.unwrap_or(radius).min(radius) - min.unwrap_or(-radius).max(-radius);
                *probe = (width > 0.0 && width <= widest).then_some(PROBE_SHARE * width);
            }
        }
        probes
            .iter_mut()
            .zip(&self.probes)
            .for_each(|(probe, stated)| *probe = Some(*stated));
        Some(Learning { window, probes })
    }
}
