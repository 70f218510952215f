//! What the nodes of one process share: the ROS context, and the wish to stop.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use futures::future::select_all;
use nix::sys::signal::{self as disposition, SigHandler, Signal};
use tokio::signal::unix::{SignalKind, signal};

use crate::{Error, Result};

static STOP: AtomicBool = AtomicBool::new(false);

/// Ends every node of this process.
pub fn request_stop() {
    STOP.store(true, Ordering::Relaxed);
}

pub fn stop_requested() -> bool {
    STOP.load(Ordering::Relaxed)
}

/// From now on, Ctrl-C, SIGTERM and a closed terminal request a stop. Creating a node does this too.
pub fn watch_signals() -> Result<()> {
    static WATCHING: OnceLock<Result<()>> = OnceLock::new();
    WATCHING
        .get_or_init(|| {
            spawn_signal_thread()
                .map_err(|cause| Error::run(format!("cannot watch for signals: {cause}")))
        })
        .clone()
}

fn spawn_signal_thread() -> std::io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    let mut kinds = vec![SignalKind::interrupt(), SignalKind::terminate()];
    // SAFETY: no handler is installed, and none that is returned is called.
    let on_hangup = unsafe { disposition::signal(Signal::SIGHUP, SigHandler::SigIgn) }?;
    // Under `nohup`, the user wants the node to outlive the terminal.
    if !matches!(on_hangup, SigHandler::SigIgn) {
        kinds.push(SignalKind::hangup());
    }
    let mut signals = {
        let _inside = runtime.enter();
        kinds
            .into_iter()
            .map(signal)
            .collect::<Result<Vec<_>, _>>()?
    };
    std::thread::Builder::new()
        .name("signals".into())
        .spawn(move || {
            let arrivals = signals.iter_mut().map(|signal| Box::pin(signal.recv()));
            runtime.block_on(select_all(arrivals));
            request_stop();
        })?;
    Ok(())
}

pub(super) fn context() -> Result<r2r::Context> {
    static CONTEXT: OnceLock<Result<r2r::Context>> = OnceLock::new();
    watch_signals()?;
    CONTEXT.get_or_init(create).clone()
}

/// r2r panics when rcl refuses the `--ros-args` or the environment, and those are the user's to fix.
fn create() -> Result<r2r::Context> {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let outcome = std::panic::catch_unwind(r2r::Context::create);
    std::panic::set_hook(hook);
    match outcome {
        Ok(context) => context.map_err(|cause| Error::run(format!("ROS 2 did not start: {cause}"))),
        Err(panic) => {
            let cause = panic
                .downcast_ref::<String>()
                .map_or("no reason was given", String::as_str);
            Err(Error::input(format!(
                "ROS 2 did not start; check the --ros-args and the ROS_* variables: {cause}"
            )))
        }
    }
}
