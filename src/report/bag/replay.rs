//! The second pass over a bag: each output becomes a sample.

use std::collections::BTreeMap;

use super::BagSummary;
use super::messages::{Header, Kind, Mission, Output, State, decode};
use super::storage::Message;
use super::survey::{Survey, agent_in, folder_of};
use crate::Result;
use crate::drone::{FlightPlan, Places, closest_pair};
use crate::math::vector::all_finite;
use crate::report::Recorder;
use crate::sim::{Sample, disagreement};

/// The copy of an agent that has been silent for this many outputs no longer counts.
const SILENT_ROUNDS: u64 = 50;

pub struct Replay {
    survey: Survey,
    recorder: Recorder,
    swarm: KnownSoFar,
    last: Option<Output>,
}

/// What the bag has told so far.
#[derive(Default)]
struct KnownSoFar {
    summary: BagSummary,
    nanoseconds: i64,
    mission_version: u64,
    plan: Option<FlightPlan>,
    /// Each agent's copy, and how many outputs had been recorded when it came.
    copies: BTreeMap<String, (Vec<f64>, u64)>,
}

impl Replay {
    pub fn new(mut survey: Survey, recorder: Recorder) -> Self {
        let mut swarm = KnownSoFar::default();
        if let Some(mission) = survey.first_mission.take() {
            swarm.follow(mission);
        }
        Self {
            survey,
            recorder,
            swarm,
            last: None,
        }
    }

    pub fn take(&mut self, message: &Message) -> Result<()> {
        let folder = folder_of(message.topic);
        let agent = agent_in(&self.survey.namespace, folder);
        let swarm_id = self.survey.swarm;
        let understood = match (message.kind, agent) {
            (Kind::Output, _) if folder == self.survey.namespace => {
                let output = decode(message.bytes).filter(|output| self.fits(output));
                output.map(|output| self.record(output)).transpose()?
            }
            (Kind::Mission, _) if folder == self.survey.namespace => {
                let mission = decode::<Mission>(message.bytes)
                    .filter(|mission| mission.header.swarm == swarm_id);
                mission.and_then(|mission| self.swarm.follow(mission))
            }
            (Kind::State, Some(agent)) => {
                let state = decode::<State>(message.bytes)
                    .filter(|state| state.header.swarm == swarm_id && all_finite(&state.estimate));
                state.map(|state| {
                    _ = self.swarm.copies.insert(
                        agent.to_owned(),
                        (state.estimate, self.swarm.summary.recorded_rounds),
                    )
                })
            }
            (Kind::Scalar, _) if message.topic.starts_with(&self.survey.namespace) => {
                decode(message.bytes).map(|value| {
                    self.swarm
                        .note_scalar(&message.topic[folder.len()..], value)
                })
            }
            _ => Some(()),
        };
        self.swarm.summary.skipped_messages += u64::from(understood.is_none());
        Ok(())
    }

    fn fits(&self, output: &Output) -> bool {
        let sizes = |output: &Output| {
            (
                output.values.len(),
                output.applied.len(),
                output.agents.len(),
            )
        };
        output.header.swarm == self.survey.swarm
            && self
                .last
                .as_ref()
                .is_none_or(|last| sizes(last) == sizes(output))
            && all_finite(&output.values)
            && all_finite(&output.applied)
    }

    fn record(&mut self, output: Output) -> Result<()> {
        if self
            .swarm
            .advance(self.last.as_ref().map(|last| last.header), output.header)
        {
            let sample = self.swarm.sample(&output);
            let closest = sample.closest_pair;
            self.recorder.record(&sample)?;
            let least = &mut self.swarm.summary.least_separation;
            *least = least.iter().copied().chain(closest).reduce(f64::min);
            self.last = Some(output);
        }
        Ok(())
    }

    pub fn finish(mut self, complete: bool) -> Result<BagSummary> {
        let Some(last) = self.last else {
            return Err(crate::Error::input(format!(
                "every output of {} in this bag is malformed",
                self.survey.namespace
            )));
        };
        let sample = self.swarm.sample(&last);
        let Sample {
            disagreement,
            formation_error,
            ..
        } = sample;
        self.recorder.record_last(&sample)?;
        self.recorder.finish()?;
        let copy_of = |name: &String| {
            self.swarm
                .copies
                .remove(name)
                .map(|(copy, _)| copy)
                .filter(|copy| copy.len() == last.applied.len())
        };
        Ok(BagSummary {
            namespace: format!("/{}", self.survey.namespace.trim_matches('/')),
            estimates: self
                .survey
                .names
                .iter()
                .map(copy_of)
                .collect::<Option<Vec<_>>>()
                .filter(|copies| !copies.is_empty()),
            agents: self.survey.names,
            complete,
            input: last.applied,
            output: last.values,
            disagreement,
            formation_error,
            ..self.swarm.summary
        })
    }
}

impl KnownSoFar {
    /// `None` if the mission is malformed.
    fn follow(&mut self, mission: Mission) -> Option<()> {
        let finite = all_finite(&mission.target) && all_finite(mission.slots.as_flattened());
        if finite && mission.version >= self.mission_version {
            self.mission_version = mission.version;
            self.summary.step_size = Some(mission.step_size);
            let places = Places {
                target: mission.target,
                slots: mission.slots,
            };
            self.plan =
                (!places.slots.is_empty()).then(|| FlightPlan::new(places, Vec::new(), None));
        }
        finite.then_some(())
    }

    /// Takes the curves that only the monitor can know, since they need the scenario.
    fn note_scalar(&mut self, name: &str, value: f64) {
        let value = value.is_finite().then_some(value);
        match name {
            "cost" => self.summary.cost = value,
            "distance_to_optimum" => self.summary.input_error = value,
            _ => {}
        }
    }

    /// Moves the round and the time on, also across a restart of the plant. False for a repeated output.
    fn advance(&mut self, last: Option<Header>, now: Header) -> bool {
        let rounds = match last {
            None => now.round,
            Some(last) if last.incarnation != now.incarnation => now.round.saturating_add(1),
            Some(last) if now.round > last.round => now.round - last.round,
            Some(_) => return false,
        };
        self.nanoseconds = self
            .nanoseconds
            .saturating_add(last.map_or(0, |last| now.stamp() - last.stamp()).max(0));
        self.summary.duration = self.nanoseconds as f64 / 1e9;
        self.summary.steps = self.summary.steps.saturating_add(rounds);
        self.summary.recorded_rounds += 1;
        true
    }

    fn sample<'a>(&'a self, output: &'a Output) -> Sample<'a> {
        let plan = self
            .plan
            .as_ref()
            .filter(|plan| output.values.len() >= 3 * plan.places.slots.len());
        let places = plan.map(|plan| &plan.places);

        let is_flying = |drone: usize| {
            output
                .agents
                .get(drone)
                .is_some_and(|standing| standing.valid && standing.engaged)
        };
        let located: Vec<f64> = output
            .agents
            .iter()
            .enumerate()
            .take(places.map_or(0, |places| places.slots.len()))
            .filter(|(_, standing)| standing.valid)
            .flat_map(|(drone, _)| &output.values[3 * drone..3 * drone + 3])
            .copied()
            .collect();
        let is_current = |(copy, heard): &&(Vec<f64>, u64)| {
            copy.len() == output.applied.len()
                && heard + SILENT_ROUNDS >= self.summary.recorded_rounds
        };
        let copies: Vec<&[f64]> = self
            .copies
            .values()
            .filter(is_current)
            .map(|(copy, _)| copy.as_slice())
            .collect();
        Sample {
            step: self.summary.steps,
            time: self.summary.duration,
            input: &output.applied,
            output: &output.values,
            error: None,
            input_error: self.summary.input_error,
            disagreement: disagreement(&copies),
            cost: self.summary.cost,
            formation_error: places
                .and_then(|places| places.formation_error(&output.values, is_flying)),
            closest_pair: closest_pair(&located).map(|(distance, ..)| distance),
            plan,
        }
    }
}
