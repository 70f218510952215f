//! The autopilots' failsafes that endanger a swarm: a vehicle that flies home avoids no other, and one whose motors
//! stop falls on those below.

use super::settings::Autopilot;

/// The bits of COM_RCL_EXCEPT for OFFBOARD, and for the Hold in which the bridge leaves a vehicle.
const FLIES_WITHOUT_TRANSMITTER: i64 = 0b110;
/// The value of COM_RC_IN_MODE.
const HAS_NO_TRANSMITTER: i64 = 4;
/// The values of COM_OBL_RC_ACT up to this one select a pilot's mode.
pub const LAST_PILOT_MODE: i64 = 2;

struct Rule {
    parameter: &'static str,
    when: &'static str,
    returns: &'static [i64],
    stops_motors: &'static [i64],
    /// If there are any, one of these must be above 0.
    switches: &'static [&'static str],
    /// What releases do that lack the parameter, as one of its values. `None` if every release has it.
    before_it: Option<i64>,
}

const fn rule(
    parameter: &'static str,
    when: &'static str,
    returns: &'static [i64],
    stops_motors: &'static [i64],
) -> Rule {
    Rule {
        parameter,
        when,
        returns,
        stops_motors,
        switches: &[],
        before_it: None,
    }
}

impl Rule {
    const fn switched_by(self, switches: &'static [&'static str]) -> Self {
        Self { switches, ..self }
    }

    const fn before_it(self, value: i64) -> Self {
        Self {
            before_it: Some(value),
            ..self
        }
    }

    fn names(&self) -> impl Iterator<Item = &'static str> {
        [self.parameter]
            .into_iter()
            .chain(self.switches.iter().copied())
    }
}

/// From PX4's `failsafe.cpp`.
#[rustfmt::skip]
const PX4: &[Rule] = &[
    rule("COM_OBL_RC_ACT", "setpoints stop", &[3], &[6, 7]),
    rule("NAV_RCL_ACT", "its transmitter is lost", &[2], &[5, 6]),
    rule("NAV_DLL_ACT", "its ground station is lost", &[2], &[5, 6]),
    rule("COM_LOW_BAT_ACT", "its battery runs out", &[1, 3], &[4]),
    rule("GF_ACTION", "it leaves its own fence", &[3], &[4]),
    rule("COM_FLTT_LOW_ACT", "its battery just lasts for the way home", &[3], &[]).before_it(3),
    // Any time above 0 counts as 1.
    rule("COM_FLT_TIME_MAX", "its flight time is up", &[1], &[]).before_it(0),
    rule("COM_WIND_MAX_ACT", "the wind is strong", &[3], &[4]).switched_by(&["COM_WIND_MAX"]).before_it(3),
    rule("COM_POS_LOW_ACT", "it holds on a poor position", &[3], &[4]).switched_by(&["COM_POS_LOW_EPH"]).before_it(3),
    rule("COM_POS_FS_ACT", "its position is lost", &[], &[1]).before_it(0),
    rule("COM_GNSSLOSS_ACT", "a GNSS receiver is lost", &[1], &[3]).before_it(0),
    rule("COM_ACT_FAIL_ACT", "a motor fails", &[3], &[4]).before_it(0),
    rule("COM_ARM_ODID", "its remote ID fails", &[3], &[5]).before_it(0),
    rule("COM_PARACHUTE", "its parachute fails", &[3], &[]).before_it(0),
    rule("COM_TRAFF_AVOID", "its traffic receiver fails", &[3], &[]).before_it(0),
];

/// From ArduCopter's `events.cpp`. FS_OPTIONS spares GUIDED from a lost transmitter, but never the BRAKE in which the
/// bridge leaves a vehicle.
#[rustfmt::skip]
const ARDUCOPTER: &[Rule] = &[
    rule("FS_THR_ENABLE", "its transmitter is lost", &[1, 2, 4, 5, 6], &[]),
    rule("FS_GCS_ENABLE", "its ground station is lost", &[1, 2, 3, 4, 6], &[]),
    rule("BATT_FS_LOW_ACT", "its battery is low", &[2, 3, 4, 6], &[5]),
    rule("BATT_FS_CRT_ACT", "its battery is critical", &[2, 3, 4, 6], &[5]),
    rule("FENCE_ACTION", "it leaves its own fence", &[1, 3, 5], &[]).switched_by(&["FENCE_ENABLE", "FENCE_AUTOENABLE"]),
    rule("FS_DR_ENABLE", "it has to fly by dead reckoning", &[2, 3, 4, 6], &[]).before_it(0),
];

/// One that is set on a vehicle.
#[derive(Clone, Debug, PartialEq)]
pub struct Failsafe {
    /// Any of them accepts it.
    pub parameters: Vec<&'static str>,
    /// Otherwise it flies home.
    pub stops_motors: bool,
    /// Its cause and its setting, in words.
    pub when: String,
}

impl Autopilot {
    fn rules(self) -> &'static [Rule] {
        match self {
            Self::Px4 => PX4,
            Self::Ardupilot => ARDUCOPTER,
        }
    }

    /// What `accept_failsafes` may name.
    pub fn failsafe_parameters(self) -> impl Iterator<Item = &'static str> {
        self.rules().iter().flat_map(Rule::names)
    }

    /// Those that every release has.
    pub fn basic_failsafe_parameters(self) -> impl Iterator<Item = &'static str> {
        self.rules()
            .iter()
            .filter(|rule| rule.before_it.is_none())
            .map(|rule| rule.parameter)
    }

    /// `get` gives a parameter's value. `hovers_without_pilot` is for PX4 1.14 to 1.16, which enter a pilot's mode
    /// even with no transmitter; later ones act as if it had just been lost.
    pub fn failsafes(
        self,
        get: impl Fn(&str) -> Option<f64>,
        hovers_without_pilot: bool,
    ) -> Vec<Failsafe> {
        let integer = |name| get(name).map(|value| value as i64);
        let transmitter = &PX4[1];
        let found = |rule: &Rule| {
            let (name, reported) = (rule.parameter, integer(rule.parameter));
            let (mut effect, mut value, mut when) = (rule, reported.or(rule.before_it)?, rule.when);
            let mut setting = reported.map_or(format!("it lacks {name}"), |value| {
                format!("{name} = {value}")
            });
            if !rule.switches.is_empty() {
                let is_on = |&switch| Some((switch, get(switch).filter(|&level| level > 0.0)?));
                let (switch, level) = rule.switches.iter().find_map(is_on)?;
                setting += &format!(", {switch} = {level}");
            }
            match name {
                "COM_OBL_RC_ACT" if value <= LAST_PILOT_MODE && !hovers_without_pilot => {
                    (effect, value) = (transmitter, integer(transmitter.parameter)?);
                    when = "setpoints stop and no transmitter is on";
                }
                "NAV_RCL_ACT"
                    if integer("COM_RC_IN_MODE") == Some(HAS_NO_TRANSMITTER)
                        || integer("COM_RCL_EXCEPT")
                            .is_some_and(|bits| !bits & FLIES_WITHOUT_TRANSMITTER == 0) =>
                {
                    return None;
                }
                "COM_FLT_TIME_MAX" => value = value.signum(),
                _ => {}
            }
            let stops_motors = effect.stops_motors.contains(&value);
            (stops_motors || effect.returns.contains(&value)).then(|| Failsafe {
                parameters: rule.names().collect(),
                stops_motors,
                when: format!("{when} ({setting})"),
            })
        };
        self.rules().iter().filter_map(found).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The failsafes of a harmless vehicle with these changes, each as its parameter and whether it stops the motors.
    /// NaN removes a parameter.
    fn found(
        autopilot: Autopilot,
        changes: &[(&str, f64)],
        is_old: bool,
    ) -> Vec<(&'static str, bool)> {
        let get = |name: &str| {
            let changed = changes.iter().find(|change| change.0 == name);
            let harmless = if name == "COM_OBL_RC_ACT" { 5.0 } else { 0.0 };
            Some(changed.map_or(harmless, |change| change.1)).filter(|value| !value.is_nan())
        };
        let failsafes = autopilot.failsafes(get, is_old).into_iter();
        failsafes
            .map(|each| (each.parameters[0], each.stops_motors))
            .collect()
    }

    #[test]
    fn a_lost_transmitter_must_also_spare_the_mode_that_ctrl_c_selects() {
        let px4 = |bits| {
            found(
                Autopilot::Px4,
                &[("NAV_RCL_ACT", 2.0), ("COM_RCL_EXCEPT", bits)],
                false,
            )
        };
        assert_eq!(px4(4.0), [("NAV_RCL_ACT", false)]);
        assert_eq!(px4(6.0), []);
        let arducopter = [("FS_THR_ENABLE", 1.0), ("FS_OPTIONS", 31.0)];
        assert_eq!(
            found(Autopilot::Ardupilot, &arducopter, false),
            [("FS_THR_ENABLE", false)]
        );
    }

    #[test]
    fn lost_setpoints_without_a_transmitter_mean_a_return_only_on_new_px4() {
        let usual = [
            ("COM_OBL_RC_ACT", 0.0),
            ("NAV_RCL_ACT", 2.0),
            ("COM_RCL_EXCEPT", 6.0),
        ];
        assert_eq!(
            found(Autopilot::Px4, &usual, false),
            [("COM_OBL_RC_ACT", false)]
        );
        assert_eq!(found(Autopilot::Px4, &usual, true), []);
    }

    #[test]
    fn each_setting_that_returns_or_stops_the_motors_is_found() {
        let (px4, arducopter) = (Autopilot::Px4, Autopilot::Ardupilot);
        let windy = ("COM_WIND_MAX", 0.5);
        for (autopilot, changes, stops_motors) in [
            (px4, [("COM_OBL_RC_ACT", 6.0)].as_slice(), Some(true)),
            (px4, &[("COM_OBL_RC_ACT", 7.0)], Some(true)),
            (px4, &[("COM_FLTT_LOW_ACT", f64::NAN)], Some(false)),
            (px4, &[("COM_FLT_TIME_MAX", 600.0)], Some(false)),
            (px4, &[("COM_FLT_TIME_MAX", -1.0)], None),
            (px4, &[("COM_WIND_MAX_ACT", 3.0), windy], Some(false)),
            (px4, &[("COM_WIND_MAX_ACT", f64::NAN), windy], Some(false)),
            (px4, &[("COM_WIND_MAX_ACT", 2.0), windy], None),
            (px4, &[("COM_WIND_MAX_ACT", 3.0)], None),
            (px4, &[("COM_LOW_BAT_ACT", 4.0)], Some(true)),
            (px4, &[("COM_POS_FS_ACT", f64::NAN)], None),
            (arducopter, &[("FS_DR_ENABLE", 2.0)], Some(false)),
            (arducopter, &[("BATT_FS_CRT_ACT", 5.0)], Some(true)),
            (arducopter, &[("FENCE_ACTION", 1.0)], None),
            (
                arducopter,
                &[("FENCE_ACTION", 1.0), ("FENCE_AUTOENABLE", 1.0)],
                Some(false),
            ),
        ] {
            let expected = Vec::from_iter(stops_motors.map(|stops| (changes[0].0, stops)));
            assert_eq!(found(autopilot, changes, false), expected, "{changes:?}");
        }
    }
}
