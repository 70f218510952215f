//! The check before arming: what the bridge can see of any vehicle, and what its stack has found.

use super::context::{Neighbor, ReturnHeight};
use super::{Context, Flight, FlightPhase, RequestError};
use crate::vehicle::failsafes::Failsafe;
use crate::vehicle::limits::Limits;
use crate::vehicle::stack::{Finding, Maneuver, Progress, Seconds, Stack};

/// For at least this long, the check counts the positions that arrive.
const COUNTING_TIME: Seconds = 1.0;
/// Metres by which the heights of two vehicles on level ground may seem to differ.
const GROUND_NOISE: f64 = 0.5;
/// Parameters have single precision.
const ROUNDING: f64 = 1e-4;
/// In percent of a battery. A voltage tells the charge no better.
const NOTABLE_EXCESS: f64 = 15.0;

impl<S: Stack> Flight<S> {
    pub(super) fn start_check(&mut self, now: Seconds, then_arms: bool) {
        self.stack.begin(now, Maneuver::Check);
        self.enter(FlightPhase::Checking {
            then_arms,
            since: now,
            poses: self.tracker.accepted,
        });
    }

    /// Ends the check once everything is in, and arms the vehicle if that was asked for.
    pub(super) fn follow_check(&mut self, now: Seconds, progress: &Progress, context: &Context) {
        let FlightPhase::Checking {
            then_arms,
            since,
            poses,
        } = self.phase
        else {
            return;
        };
        let (elapsed, count) = (now - since, self.tracker.accepted - poses);
        let has_counted = elapsed >= COUNTING_TIME
            && (count >= 2 || elapsed >= 2.0 * context.limits.pose_timeout);
        let outcome = match progress {
            Progress::Failed(cause) => Err(RequestError::Aborted(cause.clone())),
            Progress::Done if has_counted => self.judge(now, count as f64 / elapsed, context),
            _ => return,
        };
        match outcome {
            Ok(_) if then_arms => {
                if let Err(cause) = self.start_arming(now, context) {
                    self.fail(FlightPhase::Idle, cause.to_string());
                }
            }
            Ok(report) => {
                self.enter(FlightPhase::Idle);
                self.answer(Ok(report));
            }
            Err(cause) => self.fail(FlightPhase::Idle, cause.to_string()),
        }
    }

    /// `rate` is that of the positions.
    fn judge(&self, now: Seconds, rate: f64, context: &Context) -> Result<String, RequestError> {
        let (battery, limits) = (self.charge(now), context.limits);
        let own = [
            judge_battery(battery, limits),
            judge_rate(rate, limits),
            self.judge_voltage(),
        ];
        let (mut failures, mut warnings, mut failsafes) = (Vec::new(), Vec::new(), Vec::new());
        for finding in own.into_iter().flatten().chain(self.stack.findings()) {
            match finding {
                Finding::Failure(text) => failures.push(text),
                Finding::Warning(text) => warnings.push(text),
                Finding::Failsafe(failsafe) => failsafes.push(failsafe),
            }
        }
        self.judge_failsafes(now, &failsafes, context, &mut failures, &mut warnings);
        let warnings: String = warnings
            .iter()
            .inspect(|text| log::warn!("{}: {text}", self.name))
            .map(|text| format!(". Warning: {text}"))
            .collect();
        if !failures.is_empty() {
            return Err(RequestError::Unfit(failures));
        }
        let charge = battery.map_or(String::new(), |charge| {
            format!(" and {charge:.0}% of its battery")
        });
        Ok(format!(
            "passed, with {rate:.0} positions a second{charge}{warnings}"
        ))
    }

    fn judge_voltage(&self) -> Option<Finding> {
        (self.battery_excess > NOTABLE_EXCESS).then(|| Finding::Warning(format!("by its voltage, its battery has {:.0}% less than it counts from boot: if it is full, set MOT_BAT_VOLT_MAX", self.battery_excess)))
    }

    fn judge_failsafes(
        &self,
        now: Seconds,
        failsafes: &[Failsafe],
        context: &Context,
        failures: &mut Vec<String>,
        warnings: &mut Vec<String>,
    ) {
        let (limits, own) = (context.limits, self.return_height(now));
        let is_apart = |other: &&Neighbor| {
            own.zip(other.return_height).is_some_and(|(own, other)| {
                let by_parameter = own.above_home - other.above_home;
                let with_ground = by_parameter + own.ground - other.ground;
                by_parameter.abs().min(with_ground.abs() + GROUND_NOISE)
                    >= limits.separation - ROUNDING
            })
        };
        let too_near = context
            .neighbors()
            .map(|(_, other, _)| other)
            .find(|other| !is_apart(other));
        let is_accepted = |failsafe: &Failsafe| {
            let accepted = limits.accepted_failsafes.as_ref();
            accepted.is_some_and(|accepted| {
                failsafe
                    .parameters
                    .iter()
                    .any(|name| accepted.contains(name))
            })
        };
        for (stops_motors, effect) in [
            (true, "its motors stop"),
            (false, "it flies home, avoiding no other vehicle,"),
        ] {
            let is_safe = !stops_motors && too_near.is_none();
            let of_kind = failsafes
                .iter()
                .filter(|failsafe| failsafe.stops_motors == stops_motors);
            let (passed, failed): (Vec<_>, Vec<_>) =
                of_kind.partition(|failsafe| is_safe || is_accepted(failsafe));
            let describe = |failsafes: Vec<&Failsafe>| {
                let causes: Vec<_> = failsafes
                    .iter()
                    .map(|failsafe| failsafe.when.as_str())
                    .collect();
                (!causes.is_empty()).then(|| format!("{effect} when {}", causes.join(", or ")))
            };
            warnings.extend(describe(passed));
            let other_cure = too_near
                .filter(|_| !stops_motors)
                .map_or(String::new(), |other| {
                    format!(
                        " set its return height {} m from {}'s,",
                        limits.separation, other.name
                    )
                });
            failures.extend(describe(failed).map(|text| format!("{text}: change that,{other_cure} or name the parameter in `bridge.accept_failsafes`")));
        }
    }

    pub fn return_height(&self, now: Seconds) -> Option<ReturnHeight> {
        let state = self.stack.state(now);
        Some(ReturnHeight {
            above_home: state.return_height?,
            ground: self.home.or(state.home)?.z,
        })
    }
}

fn judge_battery(battery: Option<f64>, limits: &Limits) -> Option<Finding> {
    let low = limits.low_battery?;
    if battery.is_none() {
        return Some(Finding::Warning(
            "it reports no battery, so `low_battery` cannot send it home".into(),
        ));
    }
    let charge = limits.low_charge(battery)?;
    Some(Finding::Failure(format!(
        "its battery is at {charge:.0}%, and `low_battery` is {low}%"
    )))
}

fn judge_rate(rate: f64, limits: &Limits) -> Option<Finding> {
    let timeout = limits.pose_timeout;
    let text = format!(
        "{rate:.1} positions arrive a second, and a `pose_timeout` of {timeout} s needs {:.1}",
        2.0 / timeout
    );
    match rate * timeout {
        ..=1.0 => Some(Finding::Failure(text)),
        ..2.0 => Some(Finding::Warning(text)),
        _ => None,
    }
}
