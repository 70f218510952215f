//! Sends the records of a node's thread to the console and to `/rosout`, at the level that `--log-level` sets.

use std::ffi::{CString, c_char, c_int};
use std::panic::Location;
use std::rc::Rc;
use std::time::Duration;

use log::{Level, Record};
use r2r::rcl_interfaces::msg::Log;
use r2r::{LogSeverity, QosProfile};

use super::Outbox;
use super::clock::wall_time;
use crate::Result;
use crate::logging::{self, Sink};

// r2r links rcutils but does not wrap this function.
unsafe extern "C" {
    fn rcutils_logging_logger_is_enabled_for(name: *const c_char, severity: c_int) -> bool;
}

/// While it lives, the `log` macros on the thread that made it write to its node.
pub struct Logger(Rc<NodeSink>);

struct NodeSink {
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
        let sink = Rc::new(NodeSink {
            name: ros.logger().into(),
            rosout,
        });
        logging::route_to(Rc::<NodeSink>::downgrade(&sink));
        Ok(Self(sink))
    }

    /// Unlike the macros, it reaches `/rosout` even in a program with a logger of its own.
    #[track_caller]
    pub fn write(&self, level: Level, text: &str) {
        let place = Location::caller();
        self.0.write(
            &Record::builder()
                .level(level)
                .args(format_args!("{text}"))
                .file(Some(place.file()))
                .line(Some(place.line()))
                .build(),
        );
    }
}

impl Sink for NodeSink {
    fn write(&self, record: &Record) {
        let (severity, level): (_, u8) = match record.level() {
            Level::Trace | Level::Debug => (LogSeverity::Debug, 10),
            Level::Info => (LogSeverity::Info, 20),
            Level::Warn => (LogSeverity::Warn, 30),
            Level::Error => (LogSeverity::Error, 40),
        };
        let name = CString::new(self.name.as_str()).unwrap_or_default();
        // SAFETY: `name` is a C string that outlives the call, which only reads it.
        if !unsafe { rcutils_logging_logger_is_enabled_for(name.as_ptr(), level.into()) } {
            return;
        }
        // r2r panics on a NUL.
        let msg = record.args().to_string().replace('\0', "");
        let (file, line) = (record.file().unwrap_or(""), record.line().unwrap_or(0));
        r2r::log(&msg, &self.name, file, line, severity);
        if let Some(rosout) = &self.rosout {
            rosout.send(&Log {
                stamp: r2r::Clock::to_builtin_time(&wall_time()),
                level,
                name: self.name.clone(),
                msg,
                file: file.into(),
                function: String::new(),
                line,
            });
        }
    }
}
