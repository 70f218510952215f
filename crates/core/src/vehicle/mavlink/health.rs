//! What an autopilot says of its own fitness: its parameters, its estimator, its checks and its warnings.

use mavlink::dialects::common::{EstimatorStatusFlags as Flags, MavCmd};

use super::battery::{COUNTING_MONITORS, resting_charge};
use super::parameters::AutopilotParameters;
use super::wire::{self, Command, Downlink, Health, Uplink};
use crate::vehicle::failsafes::LAST_PILOT_MODE;
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::{Finding, Seconds, VehicleState};

/// How PX4 begins the reasons that keep it from arming in any mode.
const PX4_FAILURE: &str = "Preflight Fail";
/// ArduCopter flies on at the last velocity for GUID_TIMEOUT when setpoints stop. With a longer one it gets no velocity.
const LONGEST_GUIDED_TIMEOUT: Seconds = 1.0;
/// Both firmwares' default.
const USUAL_DISARM_DELAY: Seconds = 10.0;
const MOST_WARNINGS: usize = 6;
/// A receiver that reports so many metres has no fix, and the vehicle flies by something else.
const NO_FIX: f64 = 10.0;
const LONGEST_WARNING: usize = 250;

pub struct HealthMonitor {
    autopilot: Autopilot,
    release: Option<[u8; 2]>,
    /// MAVROS may run without the plugin that tells them.
    pub can_read_parameters: bool,
    pub parameters: AutopilotParameters,
    pub health: Option<Health>,
    /// What is wrong with the way to the autopilot.
    pub link: Option<Finding>,
    estimator: Option<Flags>,
    accuracy: Option<f64>,
    /// Since the maneuver began, oldest first.
    warnings: Vec<String>,
    /// Whether the newest of them has yet to be logged. Its next piece may be on the way.
    has_unlogged: bool,
    /// Whether it has been asked for its reasons, and will not tell them on this link.
    withholds_reasons: bool,
}

impl HealthMonitor {
    pub fn new(autopilot: Autopilot) -> Self {
        let others: &[_] = match autopilot {
            Autopilot::Px4 => &[
                "COM_RCL_EXCEPT",
                "COM_RC_IN_MODE",
                "RTL_RETURN_ALT",
                "COM_DISARM_PRFLT",
                "EKF2_MCOEF",
            ],
            Autopilot::Ardupilot => &[
                "GUID_TIMEOUT",
                "RTL_ALT",
                "RTL_ALT_M",
                "DISARM_DELAY",
                "BATT_MONITOR",
                "MOT_BAT_VOLT_MAX",
            ],
        };
        let parameter_names = autopilot
            .failsafe_parameters()
            .chain(others.iter().copied());
        Self {
            autopilot,
            parameters: AutopilotParameters::new(parameter_names),
            release: None,
            can_read_parameters: true,
            health: None,
            link: None,
            estimator: None,
            accuracy: None,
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
            Downlink::Accuracy(metres) => {
                self.accuracy =
                    Some(metres).filter(|metres| (f64::MIN_POSITIVE..NO_FIX).contains(metres))
            }
            Downlink::Release(release) => self.release = Some(release),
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
            questions.extend(
                [wire::ESTIMATOR, wire::VERSION].map(|message| Command::request(message).once()),
            );
        }
        if !is_armed && self.health.is_some_and(|health| !health.may_arm) {
            questions.extend(self.request_prearm_checks());
        }
        questions
    }

    pub fn takes_feed_forward(&self) -> bool {
        let timeout = self.parameters.get("GUID_TIMEOUT");
        self.autopilot == Autopilot::Px4
            || timeout.is_some_and(|timeout| timeout <= LONGEST_GUIDED_TIMEOUT)
    }

    /// Its drag, in m/s² per m/s of level flight. PX4 does not feed that forward, so it would fly past each stop.
    pub fn drag(&self) -> f64 {
        let stated = self.parameters.get("EKF2_MCOEF");
        stated
            .filter(|drag| (0.0..=1.0).contains(drag))
            .unwrap_or(0.0)
    }

    /// What its parameters and its health say of its state.
    pub fn state(&self, is_armed: bool) -> VehicleState {
        let get = |name| self.parameters.get(name);
        let positive = |value: &f64| *value > 0.0;
        let counts_from_boot =
            get("BATT_MONITOR").is_some_and(|kind| COUNTING_MONITORS.contains(&(kind as i64)));
        let resting_voltage = self
            .health
            .and_then(|health| health.voltage)
            .filter(|_| counts_from_boot && !is_armed);
        // ArduCopter counts in centimetres up to 4.6. At 0 it returns at whatever height it has.
        let return_height = get("RTL_RETURN_ALT")
            .or(get("RTL_ALT_M"))
            .or(get("RTL_ALT").map(|height| height / 100.0));
        let disarm_delay = get("COM_DISARM_PRFLT").or(get("DISARM_DELAY"));
        VehicleState {
            battery: self.health.and_then(|health| health.battery),
            resting_charge: resting_voltage
                .map(|voltage| resting_charge(voltage, get("MOT_BAT_VOLT_MAX").filter(positive))),
            return_height: return_height.filter(positive),
            position_error: self.accuracy,
            disarm_delay: disarm_delay.or(Some(USUAL_DISARM_DELAY)).filter(positive),
            ..VehicleState::default()
        }
    }

    fn judge_parameters(&self) -> Vec<Finding> {
        if !self.can_read_parameters {
            return vec![Finding::Warning(
                "its failsafes are not checked, since MAVROS runs without the plugin `param`"
                    .into(),
            )];
        }
        let (autopilot, get) = (self.autopilot, |name: &str| self.parameters.get(name));
        let missing: Vec<_> = autopilot
            .basic_failsafe_parameters()
            .filter(|name| get(name).is_none())
            .collect();
        if missing.len() == autopilot.basic_failsafe_parameters().count() {
            return vec![Finding::Failure(
                "it has not reported its failsafes' parameters: try again".into(),
            )];
        }
        let hovers_without_pilot = matches!(self.release, Some([1, 14..=16]));
        let failsafes = autopilot.failsafes(get, hovers_without_pilot);
        let warnings = [
get("COM_OBL_RC_ACT").filter(|&action| action as i64 <= LAST_PILOT_MODE).map(|_| "when setpoints stop it may enter a pilot's mode, which the bridge leaves alone: set COM_OBL_RC_ACT to 5".into()),
get("GUID_TIMEOUT").filter(|_| !self.takes_feed_forward()).map(|timeout| format!("it gets no velocities, since it would keep the last for {timeout} s: set GUID_TIMEOUT to {LONGEST_GUIDED_TIMEOUT} or less")),
(!missing.is_empty()).then(|| format!("it did not report {}", missing.join(", "))),
];
        let warnings = warnings.into_iter().flatten().map(Finding::Warning);
        failsafes
            .into_iter()
            .map(Finding::Failsafe)
            .chain(warnings)
            .collect()
    }

    pub fn findings(&self, is_armed: bool) -> Vec<Finding> {
        let mut findings = self.judge_parameters();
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
