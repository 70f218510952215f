//! Wall time, or simulated time from `/clock`.

use std::time::{Duration, Instant, SystemTime};

use r2r::builtin_interfaces::msg::Time;
use r2r::rosgraph_msgs::msg::Clock as Tick;

use super::Inbox;

pub fn seconds_of(time: &Time) -> f64 {
    f64::from(time.sec) + f64::from(time.nanosec) * 1e-9
}

pub fn time_of(seconds: f64) -> Time {
    r2r::Clock::to_builtin_time(&Duration::try_from_secs_f64(seconds).unwrap_or_default())
}

pub(super) fn wall_time() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

pub(super) enum Clock {
    /// A node that publishes `/clock` paces itself by the wall, and stamps with its last tick.
    Wall {
        began: Instant,
        own_tick: Option<Time>,
        /// Another node's ticks, if it stamps with those.
        ticks: Option<Inbox<Tick>>,
    },
    Simulated {
        ticks: Inbox<Tick>,
        newest: Option<Time>,
        elapsed: f64,
    },
}

impl Clock {
    pub fn new() -> Self {
        Self::Wall {
            began: Instant::now(),
            own_tick: None,
            ticks: None,
        }
    }

    pub fn stamp_by(&mut self, heard: Inbox<Tick>) {
        if let Self::Wall {
            own_tick, ticks, ..
        } = self
        {
            (*own_tick, *ticks) = (Some(Time::default()), Some(heard));
        }
    }

    pub fn follow(&mut self, ticks: Inbox<Tick>) {
        *self = Self::Simulated {
            ticks,
            newest: None,
            elapsed: 0.0,
        };
    }

    pub fn is_simulated(&self) -> bool {
        matches!(self, Self::Simulated { .. })
    }

    /// Only steps forward count, so a simulator may restart its clock.
    pub fn update(&mut self) {
        if let Self::Wall {
            own_tick,
            ticks: Some(ticks),
            ..
        } = self
            && let Some(Tick { clock }) = ticks.last()
        {
            *own_tick = Some(clock);
        }
        if let Self::Simulated {
            ticks,
            newest,
            elapsed,
        } = self
        {
            for Tick { clock } in ticks {
                *elapsed += newest
                    .as_ref()
                    .map_or(0.0, |last| (seconds_of(&clock) - seconds_of(last)).max(0.0));
                *newest = Some(clock);
            }
        }
    }

    pub fn now(&self) -> f64 {
        match self {
            Self::Wall { began, .. } => began.elapsed().as_secs_f64(),
            Self::Simulated { elapsed, .. } => *elapsed,
        }
    }

    pub fn stamp(&self) -> Time {
        match self {
            Self::Wall { own_tick, .. } => own_tick
                .clone()
                .unwrap_or_else(|| r2r::Clock::to_builtin_time(&wall_time())),
            Self::Simulated { newest, .. } => newest.clone().unwrap_or_default(),
        }
    }

    /// Simulated time moves only with a message, which ends a wait anyway.
    pub fn wall_time_until(&self, deadline: f64) -> Duration {
        let left = deadline - self.now();
        if left <= 0.0 {
            Duration::ZERO
        } else if self.is_simulated() {
            Duration::MAX
        } else {
            Duration::try_from_secs_f64(left).unwrap_or(Duration::MAX)
        }
    }
}
