//! The second pass over a bag: each output becomes a sample.

use std::collections::BTreeMap;
use std::sync::Arc;

use fdgd_core::Result;
use fdgd_core::drone::{FlightPlan, Safety, closest_pair, course_time};
use fdgd_core::math::vector::all_finite;
use fdgd_core::protocol::mission::{Edition, Mission};

use super::BagSummary;
use super::messages::{
    Header, Kind, Output, decode, decode_estimate, decode_mission, decode_output,
};
use super::storage::Message;
use super::survey::{Survey, agent_in, folder_of};
use crate::report::{LimitWatch, Recorder};
use crate::sim::{Sample, disagreement};

/// The copy of an agent that has been silent for this many outputs no longer counts.
const SILENT_ROUNDS: u64 = 50;
/// The farthest leap, in rounds, that the last output of a bag is trusted with. No later one can confirm it.
const LONGEST_LAST_LEAP: u64 = 1000;

pub struct Replay {
    survey: Survey,
    recorder: Recorder,
    swarm: KnownSoFar,
    last: Option<Output>,
    /// An output that does not follow on from the last.
    leaper: Option<Output>,
}

/// What the bag has told so far.
#[derive(Default)]
struct KnownSoFar {
    summary: BagSummary,
    nanoseconds: i64,
    /// 0 unless the agents are drones.
    drones: usize,
    edition: Edition,
    limits: Option<Safety>,
    watch: LimitWatch,
    plan: Option<Arc<FlightPlan>>,
    /// How far its course is flown at the last output.
    course_time: f64,
    /// Each agent's copy, and how many outputs had been recorded when it came.
    copies: BTreeMap<String, (Vec<f64>, u64)>,
}

impl Replay {
    pub fn new(mut survey: Survey, recorder: Recorder) -> Self {
        let mut swarm = KnownSoFar::default();
        if survey.are_drones {
            swarm.drones = survey.names.len();
            swarm.plan = Some(Arc::default());
        }
        if let Some(mission) = survey.first_mission.take() {
            swarm.follow(mission);
        }
        Self {
            survey,
            recorder,
            swarm,
            last: None,
            leaper: None,
        }
    }

    pub fn take(&mut self, message: &Message) -> Result<()> {
        let folder = folder_of(message.topic);
        let agent = agent_in(&self.survey.namespace, folder);
        let swarm_id = self.survey.swarm;
        let understood = match (message.kind, agent) {
            (Kind::Output, _) if folder == self.survey.namespace => {
                let output = decode_output(message.bytes).filter(|output| self.fits(output));
                output.map(|output| self.admit(output)).transpose()?
            }
            (Kind::Mission, _) if folder == self.survey.namespace => {
                let mission = decode_mission(message.bytes).filter(|(swarm, _)| *swarm == swarm_id);
                mission.map(|(_, mission)| self.swarm.follow(mission))
            }
            (Kind::State | Kind::PackedState, Some(agent)) => {
                let estimate = decode_estimate(message.kind, message.bytes, swarm_id)
                    .filter(|estimate| all_finite(estimate));
                estimate.map(|estimate| {
                    _ = self.swarm.copies.insert(
                        agent.to_owned(),
                        (estimate, self.swarm.summary.recorded_rounds),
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
        output.header.swarm == self.survey.swarm
            && output.sizes() == self.survey.sizes
            && all_finite(&output.values)
            && all_finite(&output.applied)
    }

    /// An output that leaps ahead counts only if the next one follows it. A stray would otherwise hide all later rounds.
    fn admit(&mut self, output: Output) -> Result<()> {
        if let Some(leaper) = self.leaper.take() {
            if rounds_between(leaper.header, output.header).is_some() {
                self.record(leaper)?;
            } else {
                self.swarm.summary.skipped_messages += 1;
            }
        }
        let is_in_step = match &self.last {
            Some(last) => {
                rounds_between(last.header, output.header).is_some_and(|rounds| rounds <= 1)
            }
            None => output.header.round == 0,
        };
        if is_in_step {
            return self.record(output);
        }
        self.leaper = Some(output);
        Ok(())
    }

    pub fn follow(&mut self, mission: Mission) {
        self.swarm.follow(mission);
    }

    pub fn record(&mut self, output: Output) -> Result<()> {
        let before = self.swarm.summary.duration;
        if self
            .swarm
            .advance(self.last.as_ref().map(|last| last.header), output.header)
        {
            self.swarm.course_time = course_time(
                &output.agents,
                self.survey
                    .period
                    .map_or(f64::INFINITY, |period| output.header.round as f64 * period),
            );
            let swarm = &mut self.swarm;
            for (name, status) in self
                .survey
                .names
                .iter()
                .zip(&output.agents)
                .take(swarm.drones)
            {
                let BagSummary {
                    parked,
                    unheard,
                    duration,
                    ..
                } = &mut swarm.summary;
                let spells = match status.valid {
                    true => status.parked.then_some(parked),
                    false => status.age.is_finite().then_some(unheard),
                };
                spells.into_iter().for_each(|spells| {
                    *spells.entry(name.clone()).or_default() += *duration - before
                });
            }
            if let Some(plan) = &swarm.plan {
                let positions = &output.values[..3 * swarm.drones];
                swarm.watch.observe(
                    swarm.summary.duration,
                    positions,
                    &output.agents,
                    swarm.limits.as_ref(),
                    &plan.keep_out,
                );
            }
            let sample = self.swarm.sample(&output);
            let closest = sample.closest_pair;
            self.recorder.record(&sample)?;
            let least = &mut self.swarm.summary.least_separation;
            *least = least.iter().copied().chain(closest).reduce(f64::min);
            self.last = Some(output);
        }
        Ok(())
    }

    fn lacks(&self) -> Vec<String> {
        let BagSummary {
            first_round,
            missing_rounds,
            step_size,
            ..
        } = self.swarm.summary;
        let (unheard, agents) = (self.survey.unheard, self.survey.names.len());
        let lacks = [
            (first_round > 0, format!("the first {first_round} rounds")),
            (
                missing_rounds > 0,
                format!("{missing_rounds} rounds between its first and its last"),
            ),
            (
                unheard > 0,
                format!("the topics, and so the names, of {unheard} of the {agents} agents"),
            ),
            (
                step_size.is_none(),
                "the mission, and so the places and the step size".into(),
            ),
        ];
        lacks
            .into_iter()
            .filter_map(|(applies, lack)| applies.then_some(lack))
            .collect()
    }

    pub fn finish(mut self, complete: bool) -> Result<BagSummary> {
        if let Some(leaper) = self.leaper.take() {
            let leap = self
                .last
                .as_ref()
                .map_or(Some(0), |last| rounds_between(last.header, leaper.header));
            if leap.is_some_and(|rounds| rounds <= LONGEST_LAST_LEAP) {
                self.record(leaper)?;
            } else {
                self.swarm.summary.skipped_messages += 1;
            }
        }
        let lacks = self.lacks();
        let Some(last) = self.last else {
            return Err(fdgd_core::Error::input(format!(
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
            broken_limits: self.swarm.watch.broken(&self.survey.names),
            estimates: self
                .survey
                .names
                .iter()
                .map(copy_of)
                .collect::<Option<Vec<_>>>()
                .filter(|copies| !copies.is_empty()),
            agents: self.survey.names,
            complete,
            lacks,
            input: last.applied,
            output: last.values,
            disagreement,
            formation_error,
            ..self.swarm.summary
        })
    }
}

/// `None` if `later` is of another life of the plant, or comes before `earlier`.
fn rounds_between(earlier: Header, later: Header) -> Option<u64> {
    later
        .round
        .checked_sub(earlier.round)
        .filter(|_| later.incarnation == earlier.incarnation)
}

impl KnownSoFar {
    fn follow(
        &mut self,
        Mission {
            edition,
            step_size,
            plan,
            limits,
            ..
        }: Mission,
    ) {
        if !self.edition.is_newer_than(edition) {
            (self.edition, self.limits) = (edition, limits.or(self.limits.take()));
            self.summary.step_size = Some(step_size);
            self.plan = (self.drones > 0 && [0, self.drones].contains(&plan.places.slots.len()))
                .then_some(plan);
        }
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
        match last {
            None => self.summary.first_round = rounds,
            Some(_) => {
                self.summary.missing_rounds = self.summary.missing_rounds.saturating_add(rounds - 1)
            }
        }
        true
    }

    fn sample<'a>(&'a self, output: &'a Output) -> Sample<'a> {
        let plan = self.plan.as_deref();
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
            .take(self.drones)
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
            course_time: self.course_time,
            statuses: &output.agents,
        }
    }
}
