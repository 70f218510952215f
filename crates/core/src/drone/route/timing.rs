//! How fast a course may be: its speed, its smoothing, and its pauses at corners.

use super::space::Space;
use crate::drone::timeline::{SHORTEST_LEG, smoothed_ramp};
use crate::drone::{FleetSpec, Response, Speeds, Timeline, Vector};

/// The share of each speed limit that a course uses. The rest is left for the feedback.
const CRUISE_SHARE: f64 = 0.95;
/// A pause at a corner is a whole number of these parts of the smoothing window.
pub(super) const PAUSE_PARTS: u8 = 5;
/// Into how many chords a corner's curve is cut to check it.
const CHORDS: u8 = 8;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Timing {
    pub cruise: Speeds,
    /// The window, in seconds.
    pub smoothing: f64,
    /// What a curve may ask of the setpoints, in m/s².
    pub acceleration: f64,
}

/// The top speed of the setpoint while the reference gets from rest to a speed of 1.
fn setpoint_peak(response: &Response, smoothing: f64) -> f64 {
    let speed_at = |share: f64| {
        let [_, speed, acceleration] = smoothed_ramp(share * smoothing, smoothing);
        let jerk = 6.0 * (1.0 - 2.0 * share) / (smoothing * smoothing);
        speed + response.lag() * acceleration + jerk / response.stiffness()
    };
    (0..50)
        .map(|step| speed_at(f64::from(step) / 50.0).abs())
        .fold(1.0, f64::max)
}

impl Timing {
    /// `speed` is the one ordered.
    pub fn new(fleet: &FleetSpec, speed: Option<f64>) -> Self {
        let derived = fleet.derived();
        let responses = || fleet.vehicles.iter().map(|vehicle| &vehicle.response);
        // With a shorter window, a change of speed would ask much more than that speed of the setpoint.
        let shortest = responses()
            .map(|response| 6.0 * response.damping.max(0.5) / response.bandwidth)
            .fold(0.01, f64::max);
        let smoothing = shortest
            .max(1.5 * derived.speeds.any / derived.acceleration)
            .min(1e3);
        let speeds = derived.speeds.times(
            CRUISE_SHARE
                / responses()
                    .map(|response| setpoint_peak(response, smoothing))
                    .fold(1.0, f64::max),
        );
        Self {
            cruise: Speeds {
                any: speeds.any.min(speed.unwrap_or(f64::INFINITY)),
                ..speeds
            },
            smoothing,
            acceleration: 0.6 * derived.acceleration,
        }
    }

    /// Metres that a route adds to its margin, so that it need not stop at every corner.
    pub fn slack(&self) -> f64 {
        (0.06 * self.cruise.any * self.smoothing).clamp(0.03, 1.0)
    }

    /// How far inside a corner the reference passes, if the velocity changes by so much after that pause.
    pub(super) fn cut(&self, change: f64, pause: f64) -> f64 {
        change * smoothed_ramp((self.smoothing - pause) / 2.0, self.smoothing)[0]
    }

    /// The shortest pause that cuts the corner by no more than `allowed`.
    pub(super) fn pause(&self, change: f64, allowed: f64) -> f64 {
        const TRIES: u8 = 20;
        let mut pauses = (0..TRIES).map(|step| self.smoothing * f64::from(step) / f64::from(TRIES));
        pauses
            .find(|&pause| self.cut(change, pause) <= allowed)
            .unwrap_or(self.smoothing)
    }

    pub(super) fn time_for(&self, way: &[Vector]) -> f64 {
        way.array_windows()
            .map(|[from, to]| self.cruise.time_for(&(to - from)))
            .sum()
    }

    /// Flies `way` from time 0, and pauses at a corner only as long as the obstacles demand.
    /// `first_pause` is the least at the first corner, in [`PAUSE_PARTS`].
    pub(super) fn fly(&self, way: &[Vector], space: &Space<'_>, first_pause: u8) -> Timeline {
        let mut pauses = vec![0; way.len()];
        pauses
            .iter_mut()
            .take(way.len() - 1)
            .skip(1)
            .take(1)
            .for_each(|pause| *pause = first_pause);
        loop {
            let (mut lines, mut spans) = (Timeline::standing(0.0, way[0]), Vec::new());
            for (&[from, to], &pause) in way.array_windows().zip(&pauses[1..]) {
                let arrival = lines.end() + self.cruise.time_for(&(to - from)).max(SHORTEST_LEG);
                lines.go(arrival, to);
                lines.wait_until(
                    arrival + self.smoothing * f64::from(pause) / f64::from(PAUSE_PARTS),
                );
                spans.push([lines.end(), arrival + self.smoothing]);
            }
            let mut is_good = true;
            for (corner, &[first, last]) in (1..way.len() - 1).zip(&spans) {
                let at = |chord: u8| {
                    lines.smoothed(
                        first + (last - first) * f64::from(chord) / f64::from(CHORDS),
                        self.smoothing,
                    )
                };
                let around = &way[corner.saturating_sub(2)..way.len().min(corner + 3)];
                if pauses[corner] < PAUSE_PARTS
                    && (0..CHORDS)
                        .any(|chord| space.is_cut_too_close([at(chord), at(chord + 1)], around))
                {
                    (pauses[corner], is_good) = (pauses[corner] + 1, false);
                }
            }
            if is_good {
                return lines;
            }
        }
    }
}
