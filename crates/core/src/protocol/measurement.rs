//! The plant's output as its receivers take it.

use std::sync::Arc;

use super::sender::{Contents, Sender};
use super::{Output, Rejection};
use crate::drone::Observation;
use crate::drone::{FlightPlan, Tracks};
use crate::math::vector::{SANE, peak};
use crate::method::Reading;

/// An [`Output`], with the work that all agents would repeat on it done once. The agents of one process share it.
#[derive(Default)]
pub struct Measurement {
    output: Output,
    size: f64,
    is_continuous: bool,
    /// The agents that are not engaged or not validly measured, ascending.
    inactive: Vec<u32>,
    /// `None` unless the agents are drones.
    tracks: Option<Tracks>,
}

impl Measurement {
    /// One that holds no output yet, and has a blank tracks of the same swarm.
    pub fn blank(tracks: Option<&Tracks>) -> Self {
        Self {
            tracks: tracks.map(Tracks::blank),
            ..Self::default()
        }
    }

    /// Replaces the output by the one after `previous`, reusing the memory. It must have the swarm's sizes.
    pub fn rewrite<R>(
        &mut self,
        previous: Option<&Self>,
        write: impl FnOnce(&mut Output) -> R,
    ) -> R {
        let result = write(&mut self.output);
        self.size = peak(&self.output.values).max(peak(&self.output.applied));
        self.inactive.clear();
        let statuses = (0..).zip(&self.output.agents);
        self.inactive
            .extend(statuses.filter_map(|(agent, status)| (!status.is_active()).then_some(agent)));
        self.is_continuous = (self.tracks.as_mut())
            .filter(|_| self.size <= SANE && !self.output.values.is_empty())
            .is_none_or(|tracks| tracks.follow(previous.and_then(Self::tracks), &self.output));
        result
    }

    #[inline]
    pub fn output(&self) -> &Output {
        &self.output
    }

    #[inline]
    pub fn tracks(&self) -> Option<&Tracks> {
        self.tracks.as_ref()
    }

    #[inline]
    pub fn inactive(&self) -> &[u32] {
        &self.inactive
    }

    #[inline]
    pub fn reading<'a>(
        &'a self,
        plan: &'a FlightPlan,
        time: f64,
        absent: &'a [u32],
    ) -> Reading<'a> {
        let Output {
            header,
            values,
            applied,
            ..
        } = &self.output;
        Reading {
            round: header.round,
            output: values,
            applied,
            flight: self.tracks().map(|tracks| Observation {
                time,
                plant: header.incarnation,
                round: header.round,
                output: values,
                absent,
                plan,
                tracks,
            }),
        }
    }
}

/// Keeps the newest output that can be believed.
pub struct OutputWatch {
    swarm: u64,
    /// The numbers of outputs, inputs and standings, where they matter.
    sizes: [Option<usize>; 3],
    tracks: Option<Arc<Tracks>>,
    plant: Sender,
    newest: Option<Arc<Measurement>>,
}

impl OutputWatch {
    pub fn new(
        swarm: u64,
        sizes: [Option<usize>; 3],
        tracks: Option<Arc<Tracks>>,
        period: f64,
        timeout: f64,
    ) -> Self {
        Self {
            swarm,
            sizes,
            tracks,
            plant: Sender::new(period, timeout),
            newest: None,
        }
    }

    #[inline]
    fn fits(&self, output: &Output) -> bool {
        let sizes = [
            output.values.len(),
            output.applied.len(),
            output.agents.len(),
        ];
        sizes
            .into_iter()
            .zip(self.sizes)
            .all(|(size, expected)| expected.is_none_or(|expected| size == expected))
    }

    /// Prepares an output that no other receiver in this process shares.
    pub fn measure(&self, output: Output) -> Arc<Measurement> {
        let mut measurement =
            Measurement::blank(self.tracks.as_deref().filter(|_| self.fits(&output)));
        measurement.rewrite(self.newest.as_deref(), |place| *place = output);
        Arc::new(measurement)
    }

    /// The checks that do not depend on earlier outputs.
    #[inline]
    pub(super) fn admit(&self, measurement: &Measurement) -> Result<(), Rejection> {
        let output = &measurement.output;
        output
            .header
            .admit(self.swarm, self.fits(output), measurement.size <= SANE)
    }

    /// Takes an output. `is_news` asks for a second one to confirm it. The error says why it was dropped.
    #[inline]
    pub fn handle(
        &mut self,
        now: f64,
        measurement: &Arc<Measurement>,
        is_news: bool,
    ) -> Result<(), Rejection> {
        self.admit(measurement)?;
        let contents = Contents {
            size: measurement.size,
            is_continuous: measurement.is_continuous && !is_news,
        };
        self.plant
            .accept(&measurement.output.header, now, contents)?;
        self.newest = Some(measurement.clone());
        Ok(())
    }

    /// Takes an admitted output without judging it.
    pub(super) fn believe(&mut self, now: f64, measurement: Arc<Measurement>) {
        self.plant
            .believe(&measurement.output.header, now, measurement.size);
        self.newest = Some(measurement);
    }

    #[inline]
    pub fn newest(&self) -> Option<&Measurement> {
        self.newest.as_deref()
    }

    /// The newest, unless it is older than the timeout.
    #[inline]
    pub fn fresh(&self, now: f64) -> Option<&Measurement> {
        self.newest().filter(|_| self.plant.is_fresh(now))
    }

    pub fn age(&self, now: f64) -> Option<f64> {
        self.plant.age(now)
    }

    pub(super) fn plant(&self) -> &Sender {
        &self.plant
    }
}
