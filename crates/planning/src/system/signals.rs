//! What Ctrl-C, SIGTERM and a closed terminal do: they request a stop, and end the process if it does not stop in time.
//!
//! A process has no time at first. Code that looks at [`stop_requested`] asks for the time it needs with [`allow`].

use std::io::{self, Write};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};
use std::task::{Poll, Waker};
use std::thread;
use std::time::{Duration, Instant};

use fdgd_core::{Error, Result};
use nix::sys::signal::{SigHandler, Signal, signal};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use signal_hook::low_level;

use super::temporary;

const POLL_INTERVAL: Duration = Duration::from_millis(20);

static STOP: AtomicBool = AtomicBool::new(false);
static STOP_IS_NORMAL_END: AtomicBool = AtomicBool::new(false);
static ALLOWED_SECONDS: AtomicU64 = AtomicU64::new(0);
static WATCHES: AtomicUsize = AtomicUsize::new(0);

/// The deadline holds only while one of these lives, so a library's caller may take its time after a node has returned.
pub struct SignalWatch(());

impl SignalWatch {
    pub fn start() -> Result<Self> {
        static THREAD: OnceLock<io::Result<()>> = OnceLock::new();
        if let Err(cause) = THREAD.get_or_init(spawn_thread) {
            return Err(Error::run(format!("cannot watch for signals: {cause}")));
        }
        WATCHES.fetch_add(1, SeqCst);
        Ok(Self(()))
    }
}

impl Drop for SignalWatch {
    fn drop(&mut self) {
        WATCHES.fetch_sub(1, SeqCst);
    }
}

/// From now on, the process has at least these whole seconds between a signal and its end.
pub fn allow(time: Duration) {
    ALLOWED_SECONDS.fetch_max(time.as_secs(), SeqCst);
}

/// Ends every node of this process.
pub fn request_stop() {
    STOP.store(true, SeqCst);
    wakers().drain(..).for_each(Waker::wake);
}

/// Completes once a stop is requested.
pub async fn stopped() {
    std::future::poll_fn(|context| {
        let mut wakers = wakers();
        if stop_requested() {
            return Poll::Ready(());
        }
        wakers.retain(|known| !known.will_wake(context.waker()));
        wakers.push(context.waker().clone());
        Poll::Pending
    })
    .await;
}

fn wakers() -> MutexGuard<'static, Vec<Waker>> {
    static WAKERS: Mutex<Vec<Waker>> = Mutex::new(Vec::new());
    WAKERS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn stop_requested() -> bool {
    STOP.load(SeqCst)
}

/// For a command that has no end of its own: a signal completes it, so it still writes its outputs.
pub fn take_stop_as_normal_end() {
    STOP_IS_NORMAL_END.store(true, SeqCst);
}

/// Whether a signal has cut the command's work short.
pub fn was_interrupted() -> bool {
    stop_requested() && !STOP_IS_NORMAL_END.load(SeqCst)
}

fn spawn_thread() -> io::Result<()> {
    let mut signals = Signals::new([SIGINT, SIGTERM])?;
    // SAFETY: no handler is installed, and none that is returned is called.
    let on_hangup = unsafe { signal(Signal::SIGHUP, SigHandler::SigIgn) }?;
    // Under `nohup`, the user wants the process to outlive the terminal.
    if !matches!(on_hangup, SigHandler::SigIgn) {
        signals.add_signal(SIGHUP)?;
    }
    // Later signals change nothing: launchers repeat them, and a bridge must not lose its time to land.
    let watch = move || signals.forever().next().map(enforce_deadline);
    let thread = thread::Builder::new().name("signals".into());
    thread.spawn(watch).map(drop)
}

fn enforce_deadline(signal: i32) {
    let mut since = Instant::now();
    request_stop();
    loop {
        if WATCHES.load(SeqCst) == 0 {
            since = Instant::now();
        } else if since.elapsed().as_secs() >= ALLOWED_SECONDS.load(SeqCst) {
            break;
        }
        thread::sleep(POLL_INTERVAL);
    }
    temporary::remove_all();
    let allowed = ALLOWED_SECONDS.load(SeqCst);
    if allowed == 0 {
        _ = low_level::emulate_default_handler(signal);
    }
    // The alarm ends the process if standard error is blocked too.
    nix::unistd::alarm::set(1);
    _ = writeln!(
        io::stderr(),
        "error: still running {allowed} s after the signal to stop; ending by force"
    );
    // Unlike `std::process::exit`, this runs none of DDS's destructors, which may be what hangs.
    low_level::exit(1);
}
