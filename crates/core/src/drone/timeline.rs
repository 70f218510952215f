//! One point's way in time: straight lines at constant speed, and their smoothed form.
//!
//! The smoothed point is the weighted mean of the last `smoothing` seconds of the lines, with a parabola as the weight.
//!
//! ```text
//! speed     ┌───────────┐            lines
//!           │  ╭────────┼──╮         smoothed
//!        ───┴─╯         └───╰───
//!           ├──┤ smoothing
//! ```

use super::Vector;

/// Keyframes are at least this many seconds apart.
pub(super) const SHORTEST_LEG: f64 = 1e-3;

/// Asks for `r + by_speed · r′ + by_acceleration · r″` of the smoothed point r at `time`.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Lookahead {
    pub time: f64,
    pub by_speed: f64,
    pub by_acceleration: f64,
}

impl From<f64> for Lookahead {
    #[inline]
    fn from(time: f64) -> Self {
        Self {
            time,
            ..Self::default()
        }
    }
}

/// What the smoothing makes of a motion that starts at time 0 with speed 1: the distance, the speed and the acceleration at `time`.
#[inline]
pub(super) fn smoothed_ramp(time: f64, smoothing: f64) -> [f64; 3] {
    match time / smoothing {
        ..=0.0 => [0.0; 3],
        1.0.. => [time - smoothing / 2.0, 1.0, 0.0],
        s => [
            smoothing * s * s * s * (1.0 - s / 2.0),
            s * s * (3.0 - 2.0 * s),
            6.0 * s * (1.0 - s) / smoothing,
        ],
    }
}

impl Lookahead {
    /// How much of the leg between these two times it has covered.
    #[inline]
    pub(super) fn share_of(&self, [from, to]: [f64; 2], smoothing: f64) -> f64 {
        let travelled = |since: f64| {
            let [distance, speed, acceleration] = smoothed_ramp(self.time - since, smoothing);
            distance + self.by_speed * speed + self.by_acceleration * acceleration
        };
        (travelled(from) - travelled(to)) / (to - from)
    }
}

/// At least one keyframe, in order of time. It stands still before the first and after the last.
#[derive(Debug, Clone, PartialEq)]
pub struct Timeline(pub Vec<(f64, Vector)>);

impl Timeline {
    pub fn standing(time: f64, point: Vector) -> Self {
        Self(vec![(time, point)])
    }

    #[inline]
    pub fn end(&self) -> f64 {
        self.0[self.0.len() - 1].0
    }

    #[inline]
    pub fn last(&self) -> Vector {
        self.0[self.0.len() - 1].1
    }

    /// The last keyframe at or before `time`, or else the first.
    #[inline]
    fn before(&self, time: f64) -> usize {
        self.0
            .partition_point(|keyframe| keyframe.0 <= time)
            .saturating_sub(1)
    }

    #[inline]
    pub fn smoothed(&self, look: impl Into<Lookahead>, smoothing: f64) -> Vector {
        let look = look.into();
        let keyframes = &self.0[self.before(look.time - smoothing)..];
        let legs = keyframes
            .array_windows()
            .take_while(|[from, _]| from.0 < look.time);
        legs.fold(keyframes[0].1, |sum, [from, to]| {
            sum + look.share_of([from.0, to.0], smoothing) * (to.1 - from.1)
        })
    }

    /// On the lines themselves.
    pub(crate) fn at(&self, time: f64) -> Vector {
        match self.0[self.before(time)..] {
            [from, to, ..] if time > from.0 => {
                from.1.lerp(&to.1, (time - from.0) / (to.0 - from.0))
            }
            _ => self.0[self.before(time)].1,
        }
    }

    /// Adds a leg that ends at `time`. One that is too short for a keyframe of its own lengthens the one before.
    pub(crate) fn go(&mut self, time: f64, point: Vector) {
        if time >= self.end() + SHORTEST_LEG / 2.0 {
            self.0.push((time, point));
        } else if let Some(last) = self.0.last_mut() {
            last.1 = point;
        }
    }

    pub(crate) fn wait_until(&mut self, time: f64) {
        self.go(time, self.last());
    }

    /// The part that gives the same smoothed point from `since` until `until`, and then comes to rest.
    pub(crate) fn cut(&self, since: f64, until: f64, smoothing: f64) -> Self {
        let kept = self.0[self.before(since - smoothing)..]
            .iter()
            .take_while(|keyframe| keyframe.0 <= until - SHORTEST_LEG);
        Self(kept.copied().chain([(until, self.at(until))]).collect())
    }

    /// Drops the keyframes that lie on the line through their neighbors.
    pub(super) fn tidy(&mut self) {
        let mut kept: Vec<(f64, Vector)> = Vec::new();
        for &(time, point) in &self.0 {
            if let [.., from, middle] = kept[..]
                && (from.1.lerp(&point, (middle.0 - from.0) / (time - from.0)) - middle.1).norm()
                    < 1e-9
            {
                kept.pop();
            }
            kept.push((time, point));
        }
        self.0 = kept;
    }

    pub(super) fn is_sound(&self) -> bool {
        let fits = |(time, point): &(f64, Vector)| {
            time.abs() <= 1e12 && crate::math::vector::all_within(point.as_slice(), super::FARTHEST)
        };
        !self.0.is_empty()
            && self.0.iter().all(fits)
            && self.0.is_sorted_by(|a, b| b.0 - a.0 >= SHORTEST_LEG / 4.0)
    }
}
