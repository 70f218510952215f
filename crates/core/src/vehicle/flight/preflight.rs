//! The check before arming: what the bridge can see of any vehicle, and what its stack has found.

use super::{Context, Flight, FlightPhase, RequestError};
use crate::vehicle::limits::Limits;
use crate::vehicle::stack::{Finding, Maneuver, Progress, Seconds, Stack};

/// For at least this long, the check counts the positions that arrive.
const COUNTING_TIME: Seconds = 1.0;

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
            Progress::Done if has_counted => {
                self.judge(now, count as f64 / elapsed, context.limits)
            }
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
    fn judge(&self, now: Seconds, rate: f64, limits: &Limits) -> Result<String, RequestError> {
        let battery = self.stack.state(now).battery;
        let own = [judge_battery(battery, limits), judge_rate(rate, limits)];
        let (mut failures, mut warnings) = (Vec::new(), String::new());
        for finding in own.into_iter().flatten().chain(self.stack.findings()) {
            match finding {
                Finding::Failure(text) => failures.push(text),
                Finding::Warning(text) => {
                    log::warn!("{}: {text}", self.name);
                    warnings += &format!(". Warning: {text}");
                }
            }
        }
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
