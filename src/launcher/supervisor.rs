//! Starts the processes of a swarm, watches them, and leaves none behind.

use std::cell::RefCell;
use std::process::Stdio;
use std::time::Duration;

use fdgd_planning::system::signals;
use futures::future::{join_all, select_all};
use futures::{FutureExt, select_biased};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::{Child, Command};
use tokio::time::{sleep, timeout};

use super::processes::Process;
use crate::{Error, Result};

const RESPAWN_DELAY: Duration = Duration::from_secs(1);
/// Longer than any node allows itself after a signal, so only a viewer or a frozen process is killed.
const GRACE: Duration = Duration::from_secs(20);
const ALARM_INTERVAL: Duration = Duration::from_secs(5);

struct Running {
    process: Process,
    child: Option<Child>,
}

/// Returns when an essential process ends, at Ctrl-C, or after `until`. In `lockstep`, the swarm cannot spare a node.
/// Only the first process writes to standard output, and it is the first to be stopped.
pub async fn supervise(
    processes: Vec<Process>,
    lockstep: bool,
    until: impl Future<Output = ()>,
) -> Result<()> {
    // The first process has its grace, then the others have theirs.
    signals::allow(2 * GRACE + Duration::from_secs(5));
    let mut swarm: Vec<_> = processes
        .into_iter()
        .map(|process| Running {
            process,
            child: None,
        })
        .collect();
    let alarm = RefCell::new(None);
    let watches = swarm
        .iter_mut()
        .enumerate()
        .map(|(index, running)| Box::pin(running.watch(index == 0, lockstep, &alarm)));
    let outcome = select_biased! {
        () = signals::stopped().fuse() => Ok(()),
        () = until.fuse() => Ok(()),
        (outcome, ..) = select_all(watches).fuse() => outcome,
    };
    let leading = 1 + swarm[1..]
        .iter()
        .take_while(|running| running.process.ends_first)
        .count();
    let (first, others) = swarm.split_at_mut(leading);
    let failure = join_all(first.iter_mut().map(Running::stop))
        .await
        .into_iter()
        .flatten()
        .next();
    let others = others.iter_mut().map(async |running| {
        running
            .stop()
            .await
            .filter(|_| running.process.alarm.is_some())
    });
    let late_alarm = join_all(others).await.into_iter().flatten().next();
    outcome?;
    alarm
        .take()
        .or(failure)
        .or(late_alarm)
        .map_or(Ok(()), |text| Err(Error::run(text)))
}

impl Running {
    /// Starts the process, and returns once the whole swarm must end.
    async fn watch(
        &mut self,
        owns_stdout: bool,
        lockstep: bool,
        alarm: &RefCell<Option<String>>,
    ) -> Result<()> {
        let Process {
            name,
            essential,
            respawn,
            only_listens,
            ..
        } = &self.process;
        loop {
            let status = self
                .child
                .insert(spawn(&self.process, owns_stdout)?)
                .wait()
                .await;
            let status =
                status.map_err(|cause| Error::run(format!("cannot wait for {name}: {cause}")))?;
            let ending = format!("{name} ended ({status})");
            if let Some(consequence) = self.process.alarm {
                let text = format!("{consequence}: {ending}");
                alarm.replace(Some(text.clone()));
                if *essential {
                    return Ok(());
                }
                loop {
                    log::error!("{text}");
                    sleep(ALARM_INTERVAL).await;
                }
            }
            match status.code() {
                Some(0) if *essential => return Ok(()),
                Some(2) if !only_listens => return Err(Error::input(ending)),
                _ if *essential || (lockstep && !only_listens) => return Err(Error::run(ending)),
                _ if *respawn => log::warn!("{ending}; starting it again"),
                _ => {
                    log::warn!("{ending}; the others go on");
                    std::future::pending().await
                }
            }
            sleep(RESPAWN_DELAY).await;
        }
    }

    /// Tells of a failure to end well, such as a bridge's whose vehicle did not confirm its safe state.
    async fn stop(&mut self) -> Option<String> {
        let (name, child) = (&self.process.name, self.child.as_mut()?);
        _ = kill(Pid::from_raw(child.id()? as i32), Signal::SIGINT);
        let Ok(status) = timeout(GRACE, child.wait()).await else {
            log::warn!("{name} did not end by itself, and was killed");
            _ = child.kill().await;
            return Some(format!("{name} was killed"));
        };
        // One that had yet to watch for signals has no code.
        let status = status
            .ok()
            .filter(|status| status.code().is_some_and(|code| code != 0))?;
        Some(format!("{name} ended ({status})"))
    }
}

fn spawn(process: &Process, owns_stdout: bool) -> Result<Child> {
    let mut command = Command::new(&process.command[0]);
    command
        .args(&process.command[1..])
        .envs(&process.environment)
        .stdin(Stdio::null())
        .env("RCUTILS_LOGGING_USE_STDOUT", "0");
    if !process.ros_args.is_empty() {
        command.arg("--ros-args").args(&process.ros_args);
    }
    if !owns_stdout {
        command.stdout(std::io::stderr());
    }
    // Ctrl-C then reaches only the supervisor, which stops them in order.
    command.process_group(0);
    #[cfg(target_os = "linux")]
    // SAFETY: the closure makes one system call, and allocates nothing.
    unsafe {
        command.pre_exec(|| Ok(nix::sys::prctl::set_pdeathsig(Signal::SIGTERM)?));
    }
    command
        .spawn()
        .map_err(|cause| Error::run(format!("cannot start {}: {cause}", process.command[0])))
}
