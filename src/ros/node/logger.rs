//! Logs to the console and to `/rosout`, at the level that `--log-level` sets.

use std::ffi::{CString, c_char, c_int};
use std::panic::Location;
use std::time::Duration;

use r2r::rcl_interfaces::msg::Log;
use r2r::{LogSeverity, QosProfile};

use super::Outbox;
use super::clock::wall_time;
use crate::Result;

// r2r links rcutils but does not wrap this function.
unsafe extern "C" {
    fn rcutils_logging_logger_is_enabled_for(name: *const c_char, severity: c_int) -> bool;
}

pub struct Logger {
    name: String,
    /// Up to Iron, rcl feeds `/rosout` itself.
    rosout: Option<Outbox<Log>>,
}

impl Logger {
    pub(super) fn new(ros: &mut r2r::Node) -> Result<Self> {
        let qos = QosProfile::default()
            .keep_last(1000)
            .transient_local()
            .lifespan(Duration::from_secs(10));
        let fed_by_rcl = matches!(r2r::ROS_DISTRO, "foxy" | "galactic" | "humble" | "iron");
        let rosout = (!fed_by_rcl)
            .then(|| Outbox::new(ros, "/rosout", qos))
            .transpose()?;
        Ok(Self {
            name: ros.logger().into(),
            rosout,
        })
    }

    #[track_caller]
    pub fn info(&self, text: impl AsRef<str>) {
        self.write(LogSeverity::Info, 20, text.as_ref());
    }

    #[track_caller]
    pub fn warn(&self, text: impl AsRef<str>) {
        self.write(LogSeverity::Warn, 30, text.as_ref());
    }

    #[track_caller]
    pub fn error(&self, text: impl AsRef<str>) {
        self.write(LogSeverity::Error, 40, text.as_ref());
    }

    #[track_caller]
    fn write(&self, severity: LogSeverity, level: u8, text: &str) {
        let name = CString::new(self.name.as_str()).unwrap_or_default();
        // SAFETY: `name` is a C string that outlives the call, which only reads it.
        if !unsafe { rcutils_logging_logger_is_enabled_for(name.as_ptr(), level.into()) } {
            return;
        }
        // r2r panics on a NUL.
        let (msg, place) = (text.replace('\0', ""), Location::caller());
        r2r::log(&msg, &self.name, place.file(), place.line(), severity);
        if let Some(rosout) = &self.rosout {
            let stamp = r2r::Clock::to_builtin_time(&wall_time());
            let (name, file) = (self.name.clone(), place.file().into());
            rosout.send(&Log {
                stamp,
                level,
                name,
                msg,
                file,
                function: String::new(),
                line: place.line(),
            });
        }
    }
}
