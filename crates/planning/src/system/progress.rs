//! Tells a user who has waited for two seconds what is going on.

use std::io::Write;
use std::sync::Mutex;
use std::time::{Duration, Instant};

const FIRST_NOTICE: Duration = Duration::from_secs(2);
const NOTICE_INTERVAL: Duration = Duration::from_secs(10);

/// The tasks under way, each with its number. The newest is the one that is shown.
static TASKS: Mutex<Vec<(u64, String)>> = Mutex::new(Vec::new());

fn tasks() -> std::sync::MutexGuard<'static, Vec<(u64, String)>> {
    TASKS
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}

/// Lasts as long as the work.
#[must_use]
pub struct Task(u64);

impl Task {
    /// `doing` is such as "finding the stable limit".
    pub fn begin(doing: impl Into<String>) -> Self {
        let mut tasks = tasks();
        let number = tasks.last().map_or(0, |(last, _)| last + 1);
        tasks.push((number, doing.into()));
        Self(number)
    }

    pub fn rename(&self, doing: String) {
        if let Some(task) = tasks().iter_mut().find(|task| task.0 == self.0) {
            task.1 = doing;
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        tasks().retain(|task| task.0 != self.0);
    }
}

/// Prints the notices on standard error for the rest of the process. A library's caller gets none.
pub fn show() {
    let began = Instant::now();
    let watch = move || {
        std::thread::sleep(FIRST_NOTICE);
        let mut idle_looks = 0;
        loop {
            let doing = tasks().last().map(|task| task.1.clone());
            if let Some(doing) = &doing {
                _ = writeln!(
                    std::io::stderr(),
                    "after {} s: {doing}",
                    began.elapsed().as_secs()
                );
            }
            idle_looks = if doing.is_some() { 0 } else { idle_looks + 1 };
            // A node has no more tasks once it runs, and should not be woken for nothing.
            std::thread::sleep(if (1..100).contains(&idle_looks) {
                FIRST_NOTICE / 8
            } else {
                NOTICE_INTERVAL
            });
        }
    };
    _ = std::thread::Builder::new()
        .name("progress".into())
        .spawn(watch);
}
