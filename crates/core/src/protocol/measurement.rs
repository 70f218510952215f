//! The plant's output as its receivers take it.

use std::sync::Arc;

use super::sender::{Contents, Sender};
use super::{Output, Rejection};
use crate::drone::{CourseClock, FleetSpec, FlightPlan, NavigationStatus, Observation, Tracks};
use crate::math::vector::{SANE, peak};
use crate::message::{AgentStatus, Track};
use crate::method::Reading;

/// An [`Output`], with the work that all agents would repeat on it done once. The agents of one process share it.
#[derive(Default)]
pub struct Measurement {
    output: Output,
    size: f64,
    is_continuous: bool,
    /// The agents and points that the costs leave out, ascending.
    inactive: Vec<u32>,
    /// `None` unless the agents are drones.
    tracks: Option<Tracks>,
}

impl Measurement {
    /// One that holds no output yet.
    pub fn blank(fleet: Option<&Arc<FleetSpec>>) -> Self {
        Self {
            tracks: fleet.cloned().map(Tracks::new),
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
        self.size = self.output.tracks.iter().map(Track::size).fold(
            peak(&self.output.values).max(peak(&self.output.applied)),
            f64::max,
        );
        self.inactive.clear();
        // A drone that is off on its own must not pull the others off their places.
        let seeks_places = self
            .tracks
            .as_ref()
            .is_some_and(|tracks| tracks.fleet().seeks_places);
        let is_out = |status: &AgentStatus| {
            !status.is_active()
                || (seeks_places && status.steering.navigation != NavigationStatus::Free)
        };
        self.inactive.extend(
            (0..)
                .zip(&self.output.agents)
                .filter_map(|(agent, status)| is_out(status).then_some(agent)),
        );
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
    pub fn reading<'a>(&'a self, flight: Option<Observation<'a>>) -> Reading<'a> {
        Reading {
            round: self.output.header.round,
            output: &self.output.values,
            applied: &self.output.applied,
            inactive: &self.inactive,
            absent: &self.inactive,
            flight,
        }
    }

    /// What drone `own` makes of it, `age` seconds after it came. `time` is the flight's.
    #[inline]
    pub fn observation<'a>(
        &'a self,
        own: usize,
        plan: &'a Arc<FlightPlan>,
        [time, age]: [f64; 2],
        clock: CourseClock,
        absent: &'a [u32],
    ) -> Option<Observation<'a>> {
        let (tracks, echo) = (self.tracks()?, &self.output.agents[own]);
        // The positions follow from the setpoints that the output echoes. On board they are those of a model, which has no latency.
        let latency = if tracks.fleet().radio.is_some() {
            0.0
        } else {
            tracks.fleet().latency
        };
        let is_current = echo.is_active()
            && echo.steering.is_sound()
            && (0.0..=1.0).contains(&(clock.time - echo.steering.time));
        let measured_at = if is_current {
            echo.steering.time
        } else {
            clock.time
        } - clock.rate * latency;
        Some(Observation {
            output: &self.output,
            age,
            tracks,
            absent,
            plan,
            time,
            clock,
            measured_at,
        })
    }
}

/// Keeps the newest output that can be believed.
pub struct OutputWatch {
    swarm: u64,
    /// The numbers of outputs, inputs and standings, where they matter.
    sizes: [Option<usize>; 3],
    fleet: Option<Arc<FleetSpec>>,
    plant: Sender,
    newest: Option<Arc<Measurement>>,
}

impl OutputWatch {
    pub fn new(
        swarm: u64,
        sizes: [Option<usize>; 3],
        fleet: Option<Arc<FleetSpec>>,
        period: f64,
        timeout: f64,
    ) -> Self {
        Self {
            swarm,
            sizes,
            fleet,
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
            && self.fleet.as_ref().is_none_or(|fleet| {
                if fleet.radio.is_some() {
                    output.tracks.len() >= fleet.drones
                } else {
                    output.tracks.is_empty()
                }
            })
    }

    /// Prepares an output that no other receiver in this process shares.
    pub fn measure(&self, output: Output) -> Arc<Measurement> {
        let mut measurement =
            Measurement::blank(self.fleet.as_ref().filter(|_| self.fits(&output)));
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
    pub fn newest(&self) -> Option<&Arc<Measurement>> {
        self.newest.as_ref()
    }

    /// The newest, unless it is older than the timeout.
    #[inline]
    pub fn fresh(&self, now: f64) -> Option<&Arc<Measurement>> {
        self.newest().filter(|_| self.plant.is_fresh(now))
    }

    #[inline]
    pub fn age(&self, now: f64) -> Option<f64> {
        self.plant.age(now)
    }

    pub(super) fn plant(&self) -> &Sender {
        &self.plant
    }
}
