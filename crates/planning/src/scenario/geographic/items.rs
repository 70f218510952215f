//! The items of a ground station's mission, as the keys of one event. The numbers are MAVLink's.

use fdgd_core::error::listed;
use serde_json::{Map, Value, json};

use super::site::Locator;
use crate::scenario::flaw::{Checked, refuse};

const CAMERA: [(u16, &str); 18] = [
    (200, "DO_CONTROL_VIDEO"),
    (202, "DO_DIGICAM_CONFIGURE"),
    (203, "DO_DIGICAM_CONTROL"),
    (204, "DO_MOUNT_CONFIGURE"),
    (205, "DO_MOUNT_CONTROL"),
    (206, "DO_SET_CAM_TRIGG_DIST"),
    (214, "DO_SET_CAM_TRIGG_INTERVAL"),
    (530, "SET_CAMERA_MODE"),
    (531, "SET_CAMERA_ZOOM"),
    (532, "SET_CAMERA_FOCUS"),
    (1000, "DO_GIMBAL_MANAGER_PITCHYAW"),
    (1001, "DO_GIMBAL_MANAGER_CONFIGURE"),
    (2000, "IMAGE_START_CAPTURE"),
    (2001, "IMAGE_STOP_CAPTURE"),
    (2003, "DO_TRIGGER_CONTROL"),
    (2500, "VIDEO_START_CAPTURE"),
    (2501, "VIDEO_STOP_CAPTURE"),
    (2502, "VIDEO_START_STREAMING"),
];
const OTHERS: [(u16, &str); 26] = [
    (16, "NAV_WAYPOINT"),
    (17, "NAV_LOITER_UNLIM"),
    (18, "NAV_LOITER_TURNS"),
    (19, "NAV_LOITER_TIME"),
    (20, "NAV_RETURN_TO_LAUNCH"),
    (21, "NAV_LAND"),
    (22, "NAV_TAKEOFF"),
    (31, "NAV_LOITER_TO_ALT"),
    (82, "NAV_SPLINE_WAYPOINT"),
    (84, "NAV_VTOL_TAKEOFF"),
    (85, "NAV_VTOL_LAND"),
    (93, "NAV_DELAY"),
    (94, "NAV_PAYLOAD_PLACE"),
    (112, "CONDITION_DELAY"),
    (114, "CONDITION_DISTANCE"),
    (115, "CONDITION_YAW"),
    (177, "DO_JUMP"),
    (178, "DO_CHANGE_SPEED"),
    (179, "DO_SET_HOME"),
    (181, "DO_SET_RELAY"),
    (183, "DO_SET_SERVO"),
    (189, "DO_LAND_START"),
    (195, "DO_SET_ROI_LOCATION"),
    (197, "DO_SET_ROI_NONE"),
    (201, "DO_SET_ROI"),
    (211, "DO_GRIPPER"),
];

pub struct Item {
    /// As the ground station counts.
    pub number: usize,
    pub action: Action,
}

pub enum Action {
    /// A parameter that is not given is NaN.
    Command {
        command: u16,
        frame: u8,
        parameters: [f64; 7],
    },
    /// A pattern whose waypoints the file does not hold.
    Unknown(String),
}

impl Action {
    fn name(&self) -> String {
        match self {
            Self::Command { command, .. } => CAMERA
                .iter()
                .chain(&OTHERS)
                .find(|known| known.0 == *command)
                .map_or(format!("command {command}"), |known| {
                    format!("{}, command {command}", known.1)
                }),
            Self::Unknown(name) => name.clone(),
        }
    }
}

#[derive(Default)]
struct Flight {
    takeoff: Option<f64>,
    path: Vec<[f64; 3]>,
    speeds: Vec<Option<f64>>,
    speed: Option<f64>,
    finish: Option<&'static str>,
}

/// Above the origin, which stands for the launch.
fn height_of(frame: u8, altitude: f64, locator: Locator) -> Checked<f64> {
    match frame {
        _ if !altitude.is_finite() => refuse!("has no altitude"),
        3 | 6 => Ok(altitude),
        0 | 5 => Ok(altitude - locator.origin()?.altitude),
        10 | 11 => refuse!(
            "its altitude is above the terrain (frame {frame}), which fdgd does not know; make it relative to the launch"
        ),
        _ => refuse!("its frame {frame} is neither relative to the launch nor above the sea"),
    }
}

impl Flight {
    fn take(&mut self, action: &Action, locator: Locator) -> Checked<()> {
        let &Action::Command {
            command,
            frame,
            parameters: [first, second, _, yaw, latitude, longitude, altitude],
        } = action
        else {
            return refuse!("the file holds no waypoints for it; replace it with some");
        };
        let is_given = |number: f64| number != 0.0 && !number.is_nan();
        let height = || height_of(frame, altitude, locator);
        let last_height = self.path.last().map(|point| point[2]).or(self.takeoff);
        // Without coordinates, it is where the last one was.
        let place = if is_given(latitude) || is_given(longitude) {
            Some(locator.locate(latitude, longitude))
        } else {
            self.path.last().map(|&[x, y, _]| Ok([x, y]))
        };
        let mut go = |[x, y]: [f64; 2], height: f64| {
            self.path.push([x, y, height]);
            self.speeds.push(self.speed);
        };
        match (command, place) {
            _ if self.finish.is_some() => return refuse!("it comes after the flight's end"),
            (16 | 21 | 22, _) if is_given(yaw) => {
                return refuse!("it sets a yaw; clear that, and give the event a `heading`");
            }
            (16, _) if first > 0.0 => {
                return refuse!("it waits for {first} s; split the mission there into two events");
            }
            (16, Some(place)) => go(place?, height()?),
            (16, None) | (22, _) if last_height.is_none() => self.takeoff = Some(height()?),
            (20, _) => self.finish = Some("return"),
            (21, place) => {
                if let Some((place, height)) = place.transpose()?.zip(last_height) {
                    go(place, height);
                }
                self.finish = Some("land");
            }
            (178, _) if first > 1.0 => {
                return refuse!(
                    "it sets a vertical speed; use `drones.safety.climb` and `descent`"
                );
            }
            // −2 asks for the default, and −1 for no change.
            (178, _) if second == -2.0 => self.speed = None,
            (178, _) => self.speed = (second > 0.0).then_some(second).or(self.speed),
            _ => return refuse!("fdgd cannot fly it; take it out of the mission"),
        }
        Ok(())
    }
}

pub fn order(
    items: &[Item],
    locator: Locator,
    notes: &mut Vec<String>,
) -> Checked<Map<String, Value>> {
    let (mut flight, mut cameras) = (Flight::default(), Vec::new());
    for Item { number, action } in items {
        if matches!(action, Action::Command { command, .. } if CAMERA.iter().any(|known| known.0 == *command))
        {
            cameras.push((action.name(), number));
        } else {
            flight
                .take(action, locator)
                .map_err(|flaw| format!("item {number} ({}): {flaw}", action.name()))?;
        }
    }
    cameras.sort();
    let kinds: Vec<String> = cameras
        .chunk_by(|a, b| a.0 == b.0)
        .map(|same| {
            format!(
                "item {} ({})",
                listed(
                    &same
                        .iter()
                        .map(|item| item.1.to_string())
                        .collect::<Vec<_>>()
                ),
                same[0].0
            )
        })
        .collect();
    notes.extend((!kinds.is_empty()).then(|| {
        format!(
            "fdgd works no camera, so it leaves out {}",
            kinds.join("; ")
        )
    }));
    let Flight {
        takeoff,
        path,
        speeds,
        finish,
        ..
    } = flight;
    let keys = [
        ("takeoff", json!(takeoff)),
        ("finish", json!(finish)),
        (
            "speeds",
            json!(speeds.iter().any(Option::is_some).then_some(speeds)),
        ),
        ("path", json!((!path.is_empty()).then_some(path))),
    ];
    let keys: Map<String, Value> = keys
        .into_iter()
        .filter(|(_, value)| !value.is_null())
        .map(|(key, value)| (key.into(), value))
        .collect();
    if keys.is_empty() {
        refuse!("holds no waypoints")
    } else {
        Ok(keys)
    }
}
