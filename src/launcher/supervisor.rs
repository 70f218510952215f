//! Starts the processes of a swarm, watches them, and leaves none behind.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use fdgd_planning::system::signals::{self, stop_requested};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use super::processes::Process;
use crate::{Error, Result};

const WATCH_INTERVAL: Duration = Duration::from_millis(100);
const RESPAWN_DELAY: Duration = Duration::from_secs(1);
/// Longer than any node allows itself after a signal, so only a viewer or a frozen process is killed.
const GRACE: Duration = Duration::from_secs(20);

const ALARM_INTERVAL: Duration = Duration::from_secs(5);

struct Running {
    process: Process,
    child: Option<Child>,
    respawn_at: Option<Instant>,
}

/// Returns when an essential process ends, or at Ctrl-C. In `lockstep`, the swarm cannot spare a node.
/// Only the first process writes to standard output, and it is the first to be stopped.
pub fn supervise(processes: Vec<Process>, lockstep: bool) -> Result<()> {
    // The first process has its grace, then the others have theirs.
    signals::allow(2 * GRACE + Duration::from_secs(5));
    let mut swarm: Vec<_> = processes
        .into_iter()
        .map(|process| Running {
            process,
            child: None,
            respawn_at: Some(Instant::now()),
        })
        .collect();
    let outcome = watch(&mut swarm, lockstep);
    let (first, rest) = swarm.split_at_mut(1);
    let failure = stop(first, |_| true);
    let late_alarm = stop(rest, |process| process.alarm.is_some());
    outcome.and(
        failure
            .or(late_alarm)
            .map_or(Ok(()), |ending| Err(Error::run(ending))),
    )
}

fn watch(swarm: &mut [Running], lockstep: bool) -> Result<()> {
    let mut alarm: Option<(String, Instant)> = None;
    let verdict =
        |alarm: Option<(String, _)>| alarm.map_or(Ok(()), |(text, _)| Err(Error::run(text)));
    while !stop_requested() {
        if let Some((text, due)) = alarm.as_mut().filter(|(_, due)| *due <= Instant::now()) {
            log::error!("{text}");
            *due += ALARM_INTERVAL;
        }
        for (index, running) in swarm.iter_mut().enumerate() {
            if running
                .respawn_at
                .take_if(|at| *at <= Instant::now())
                .is_some()
            {
                running.child = Some(spawn(&running.process, index == 0)?);
            }
            let Some(status) = running.reap() else {
                continue;
            };
            let Process {
                name,
                essential,
                respawn,
                only_listens,
                ..
            } = &running.process;
            let ending = format!("{name} ended ({status})");
            if let Some(consequence) = running.process.alarm {
                alarm = Some((format!("{consequence}: {ending}"), Instant::now()));
                if *essential {
                    return verdict(alarm);
                }
                continue;
            }
            match status.code() {
                Some(0) if *essential => return verdict(alarm),
                Some(2) if !only_listens => return Err(Error::input(ending)),
                _ if *essential || (lockstep && !only_listens) => return Err(Error::run(ending)),
                _ if *respawn => {
                    log::warn!("{ending}; starting it again");
                    running.respawn_at = Some(Instant::now() + RESPAWN_DELAY);
                }
                _ => log::warn!("{ending}; the others go on"),
            }
        }
        std::thread::sleep(WATCH_INTERVAL);
    }
    verdict(alarm)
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

impl Running {
    /// How it ended, if it just has.
    fn reap(&mut self) -> Option<ExitStatus> {
        let status = self.child.as_mut()?.try_wait().ok()??;
        self.child = None;
        Some(status)
    }
}

/// Tells of a process that `matters` and failed to end well, such as a bridge whose vehicle did not confirm its safe state.
fn stop(swarm: &mut [Running], matters: fn(&Process) -> bool) -> Option<String> {
    for child in swarm.iter().filter_map(|running| running.child.as_ref()) {
        _ = kill(Pid::from_raw(child.id() as i32), Signal::SIGINT);
    }
    let (began, mut failure) = (Instant::now(), None);
    for running in swarm {
        let matters = matters(&running.process);
        while running.child.is_some() && began.elapsed() < GRACE {
            match running.reap() {
                // One that had yet to watch for signals has no code.
                Some(status) if matters && status.code().is_some_and(|code| code != 0) => {
                    failure = Some(format!("{} ended ({status})", running.process.name));
                }
                Some(_) => {}
                None => std::thread::sleep(Duration::from_millis(10)),
            }
        }
        if running.reap().is_none()
            && let Some(mut child) = running.child.take()
        {
            let name = &running.process.name;
            log::warn!("{name} did not end by itself, and was killed");
            failure = matters.then(|| format!("{name} was killed")).or(failure);
            _ = child.kill().and_then(|()| child.wait());
        }
    }
    failure
}
