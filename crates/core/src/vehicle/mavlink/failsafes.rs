//! What an autopilot's parameters mean for a swarm. A vehicle that returns by itself avoids no other.

use super::parameters::AutopilotParameters;
use crate::vehicle::settings::Autopilot;
use crate::vehicle::stack::{Finding, Seconds};

/// ArduCopter flies on at the last velocity for GUID_TIMEOUT when setpoints stop. With a longer one it gets no velocity.
const LONGEST_GUIDED_TIMEOUT: Seconds = 1.0;
/// The bit of COM_RCL_EXCEPT and of FS_OPTIONS that lets a vehicle fly on under the bridge without its transmitter.
const FLIES_WITHOUT_RADIO: i64 = 1 << 2;

/// A parameter, the values for which the vehicle returns, and when it does.
type Failsafe = (&'static str, &'static [i64], &'static str);

const PX4: [Failsafe; 6] = [
    ("COM_OBL_RC_ACT", &[3], "setpoints stop"),
    ("NAV_RCL_ACT", &[2], "its transmitter is lost"),
    ("NAV_DLL_ACT", &[2], "its ground station is lost"),
    ("COM_LOW_BAT_ACT", &[1, 3, 4], "its battery is critical"),
    ("COM_FLTT_LOW_ACT", &[3], "its flight time runs out"),
    ("GF_ACTION", &[3], "it leaves its own fence"),
];
const ARDUCOPTER: [Failsafe; 5] = [
    ("FS_THR_ENABLE", &[1, 2, 4, 5, 6], "its transmitter is lost"),
    (
        "FS_GCS_ENABLE",
        &[1, 2, 3, 4, 6],
        "its ground station is lost",
    ),
    ("BATT_FS_LOW_ACT", &[2, 3, 4, 6], "its battery is low"),
    ("BATT_FS_CRT_ACT", &[2, 3, 4, 6], "its battery is critical"),
    ("FENCE_ACTION", &[1, 3, 5], "it leaves its own fence"),
];

impl Autopilot {
    fn failsafes(self) -> &'static [Failsafe] {
        match self {
            Self::Px4 => &PX4,
            Self::Ardupilot => &ARDUCOPTER,
        }
    }

    pub(super) fn parameter_names(self) -> Vec<&'static str> {
        let others: &[_] = match self {
            Self::Px4 => &["COM_RCL_EXCEPT"],
            Self::Ardupilot => &["FS_OPTIONS", "FENCE_ENABLE", "GUID_TIMEOUT"],
        };
        let failsafes = self.failsafes().iter().map(|failsafe| failsafe.0);
        failsafes.chain(others.iter().copied()).collect()
    }

    pub(super) fn takes_feed_forward(self, parameters: &AutopilotParameters) -> bool {
        self == Self::Px4
            || parameters
                .get("GUID_TIMEOUT")
                .is_some_and(|timeout| timeout <= LONGEST_GUIDED_TIMEOUT)
    }

    pub(super) fn judge(self, parameters: &AutopilotParameters) -> Vec<Finding> {
        let get = |name| parameters.get(name).map(|value| value as i64);
        let has_bit = |name| get(name).is_some_and(|bits| bits & FLIES_WITHOUT_RADIO != 0);
        let mut returns = Vec::new();
        for &(name, values, when) in self.failsafes() {
            let Some(value) = get(name) else { continue };
            let applies = match name {
                // The modes 0 to 2 need a transmitter. Without one, the failsafe for its loss takes over.
                "COM_OBL_RC_ACT" if value <= 2 && get("NAV_RCL_ACT") == Some(2) => {
                    returns.push(format!(
                        "{when} and no transmitter is on ({name} = {value})"
                    ));
                    continue;
                }
                "NAV_RCL_ACT" => !has_bit("COM_RCL_EXCEPT"),
                "FS_THR_ENABLE" => !has_bit("FS_OPTIONS"),
                "FENCE_ACTION" => get("FENCE_ENABLE") != Some(0),
                _ => true,
            };
            if applies && values.contains(&value) {
                returns.push(format!("{when} ({name} = {value})"));
            }
        }
        let mut warnings = Vec::new();
        if !returns.is_empty() {
            warnings.push(format!(
                "it flies home, avoiding no other vehicle, when {}",
                returns.join(", or ")
            ));
        }
        if let Some(timeout) = parameters
            .get("GUID_TIMEOUT")
            .filter(|_| !self.takes_feed_forward(parameters))
        {
            warnings.push(format!(
                "it gets no velocities, since it would keep the last for {timeout} s: set GUID_TIMEOUT to {LONGEST_GUIDED_TIMEOUT} or less"
            ));
        }
        let missing: Vec<_> = parameters.missing().collect();
        if !missing.is_empty() {
            warnings.push(format!("it did not report {}", missing.join(", ")));
        }
        warnings.into_iter().map(Finding::Warning).collect()
    }
}
