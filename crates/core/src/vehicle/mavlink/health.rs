//! What an autopilot says of its own fitness: its parameters, its estimator, its checks and its warnings.

use mavlink::dialects::common::{EstimatorStatusFlags as Flags, MavCmd};

use super::parameters::AutopilotParameters;
use super::wire::{self, Command, Downlink, Health, Uplink};
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::Finding;

/// How PX4 begins the reasons that keep it from arming in any mode.
const PX4_FAILURE: &str = "Preflight Fail";
const MOST_WARNINGS: usize = 6;
const LONGEST_WARNING: usize = 250;

pub struct HealthMonitor {
    pub autopilot: Autopilot,
    pub parameters: AutopilotParameters,
    pub health: Option<Health>,
    /// What is wrong with the way to the autopilot.
    pub link: Option<Finding>,
    estimator: Option<Flags>,
    /// Since the maneuver began, oldest first.
    warnings: Vec<String>,
    /// Whether the newest of them has yet to be logged. Its next piece may be on the way.
    has_unlogged: bool,
    /// Whether it has been asked for its reasons, and will not tell them on this link.
    withholds_reasons: bool,
}

impl HealthMonitor {
    pub fn new(autopilot: Autopilot, parameter_names: &[&'static str]) -> Self {
        Self {
            autopilot,
            parameters: AutopilotParameters::new(parameter_names),
            health: None,
            link: None,
            estimator: None,
            warnings: Vec::new(),
            has_unlogged: false,
            withholds_reasons: false,
        }
    }

    /// `name` is the vehicle's, for the log.
    pub fn handle(&mut self, name: &str, message: Downlink) {
        if !matches!(
            message,
            Downlink::Warning {
                continues: true,
                ..
            }
        ) {
            self.log_warning(name);
        }
        match message {
            Downlink::Health(health) => self.health = Some(health),
            Downlink::Estimator(flags) => self.estimator = Some(Flags::from_bits_retain(flags)),
            Downlink::Parameter {
                name,
                as_float,
                as_integer,
            } => {
                let as_integer = as_integer.filter(|_| self.autopilot == Autopilot::Px4);
                self.parameters
                    .handle(&name, as_integer.map_or(as_float.into(), f64::from));
            }
            Downlink::Warning {
                text,
                continues: true,
            } => {
                if let Some(last) = self
                    .warnings
                    .last_mut()
                    .filter(|last| self.has_unlogged && last.len() < LONGEST_WARNING)
                {
                    *last += &text;
                }
            }
            Downlink::Warning { text, .. }
                if !self.warnings.iter().any(|known| known.starts_with(&text)) =>
            {
                if self.warnings.len() == MOST_WARNINGS {
                    self.warnings.remove(0);
                }
                self.warnings.push(text);
                self.has_unlogged = true;
            }
            _ => {}
        }
    }

    fn log_warning(&mut self, name: &str) {
        if let Some(text) = self
            .warnings
            .last()
            .filter(|_| std::mem::take(&mut self.has_unlogged))
        {
            log::warn!("{name}'s autopilot says: {}", text.trim());
        }
    }

    pub fn forget_warnings(&mut self) {
        (self.warnings, self.has_unlogged, self.withholds_reasons) = (Vec::new(), false, false);
    }

    /// `fault`, followed by the autopilot's own words.
    pub fn explained(&self, fault: &str) -> String {
        let words: Vec<_> = self.warnings.iter().map(|text| text.trim()).collect();
        if !words.is_empty() {
            format!("{fault}: {}", words.join(". "))
        } else if self.withholds_reasons {
            format!("{fault}. PX4 tells its reasons only to a ground station")
        } else {
            fault.into()
        }
    }

    /// With a failsafe for the ground station's loss, PX4 would arm on the bridge's word, and then fail safe in flight.
    fn may_pass_for_ground_station(&self) -> bool {
        self.parameters.get("NAV_DLL_ACT") == Some(0.0)
    }

    /// What makes a disarmed autopilot say why it will not arm.
    pub fn request_prearm_checks(&mut self) -> Vec<Uplink> {
        self.withholds_reasons =
            self.autopilot == Autopilot::Px4 && !self.may_pass_for_ground_station();
        let introduction = self
            .may_pass_for_ground_station()
            .then_some(Uplink::GroundStationHeartbeat);
        introduction
            .into_iter()
            .chain([Command::new(MavCmd::MAV_CMD_RUN_PREARM_CHECKS, &[]).once()])
            .collect()
    }

    /// Starts a preflight check, and returns its first questions.
    pub fn begin(&mut self, is_armed: bool) -> Vec<Uplink> {
        self.parameters.refresh();
        self.estimator = None;
        let mut questions = Vec::new();
        if self.autopilot == Autopilot::Px4 {
            questions.push(Command::request(wire::ESTIMATOR).once());
        }
        if !is_armed && self.health.is_some_and(|health| !health.may_arm) {
            questions.extend(self.request_prearm_checks());
        }
        questions
    }

    pub fn findings(&self, is_armed: bool) -> Vec<Finding> {
        let mut findings = self.autopilot.judge(&self.parameters);
        findings.extend(self.link.clone());
        let needed = Flags::ESTIMATOR_ATTITUDE
            | Flags::ESTIMATOR_VELOCITY_HORIZ
            | Flags::ESTIMATOR_VELOCITY_VERT
            | Flags::ESTIMATOR_POS_HORIZ_REL;
        let is_lost = self.estimator.is_some_and(|flags| {
            !flags.contains(needed) || flags.contains(Flags::ESTIMATOR_GPS_GLITCH)
        });
        if is_lost || self.health.is_some_and(|health| !health.estimator_is_sound) {
            findings.push(Finding::Failure(
                self.explained("its estimator is not healthy"),
            ));
        } else if !is_armed && self.health.is_some_and(|health| !health.may_arm) {
            // PX4 also judges its present mode, which after a flight is OFFBOARD without setpoints.
            if self.autopilot == Autopilot::Ardupilot
                || self
                    .warnings
                    .iter()
                    .any(|text| text.starts_with(PX4_FAILURE))
            {
                findings.push(Finding::Failure(self.explained("its own checks fail")));
            } else if self.withholds_reasons || !self.warnings.is_empty() {
                findings.push(Finding::Warning(
                    self.explained("its own checks fail in its present mode"),
                ));
            }
        }
        findings
    }
}
