//! Shows how far a run has got, and notices Ctrl-C.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use fdgd_planning::system::progress::Task;
use fdgd_planning::system::signals;
use indicatif::{ProgressBar, ProgressStyle};

use crate::{Error, Result};

/// After a signal, to finish the stride and say how far the run got.
const TIME_TO_STOP: Duration = Duration::from_secs(2);

/// On a terminal it shows a bar once a run has taken half a second. Elsewhere there is a line now and then.
pub struct ProgressMeter {
    bar: Option<ProgressBar>,
    task: Option<Task>,
    started: Instant,
}

impl ProgressMeter {
    pub fn start() -> Self {
        signals::allow(TIME_TO_STOP);
        Self {
            bar: None,
            task: (!std::io::stderr().is_terminal()).then(|| Task::begin("simulating")),
            started: Instant::now(),
        }
    }

    pub fn reach(&mut self, round: u64, rounds: u64) -> Result<()> {
        if let Some(task) = &self.task {
            task.rename(format!("simulating, at round {round} of at most {rounds}"));
        } else if self.started.elapsed() > Duration::from_millis(500) {
            let style = || {
                ProgressStyle::with_template(
                    "{wide_bar} {human_pos}/{human_len} rounds, at most {eta} left",
                )
                .unwrap_or(ProgressStyle::default_bar())
            };
            let bar = self.bar.get_or_insert_with(|| {
                ProgressBar::new(rounds)
                    .with_style(style())
                    .with_finish(indicatif::ProgressFinish::AndClear)
            });
            bar.set_position(round);
        }
        stop_at_signal(round)
    }
}

pub fn stop_at_signal(round: u64) -> Result<()> {
    signals::allow(TIME_TO_STOP);
    if signals::was_interrupted() {
        Err(Error::run(format!("interrupted after {round} rounds")))
    } else {
        Ok(())
    }
}
