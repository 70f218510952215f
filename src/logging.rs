//! The back end of the `log` crate. A node's thread logs through that node, and any other to standard error.

use std::cell::RefCell;
use std::io::Write;
use std::rc::Weak;

use log::{Level, LevelFilter, Log, Metadata, Record};

/// Takes the records of one thread.
pub trait Sink {
    fn write(&self, record: &Record);
}

thread_local! {
    static SINK: RefCell<Option<Weak<dyn Sink>>> = const { RefCell::new(None) };
}

/// Does nothing in a program that has a logger already: that one gets the records.
pub fn install() {
    if log::set_logger(&Router).is_ok() {
        log::set_max_level(LevelFilter::Debug);
    }
}

/// Sends this thread's records to `sink`, for as long as it lives.
#[cfg(feature = "ros")]
pub fn route_to(sink: Weak<dyn Sink>) {
    SINK.set(Some(sink));
}

struct Router;

impl Log for Router {
    /// Only this workspace's records: r2r logs a failure to publish, which publishing its record would repeat for ever.
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("fdgd_")
    }

    fn log(&self, record: &Record) {
        if !self.enabled(record.metadata()) {
            return;
        }
        if let Some(sink) = SINK.with_borrow(|sink| sink.as_ref()?.upgrade()) {
            return sink.write(record);
        }
        let label = match record.level() {
            Level::Error => "error",
            Level::Warn => "warning",
            Level::Info | Level::Debug | Level::Trace => return,
        };
        _ = writeln!(std::io::stderr(), "{label}: {}", record.args());
    }

    fn flush(&self) {}
}
