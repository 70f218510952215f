//! The ROS context, which the nodes of one process share, and the network that it joins.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::net::Ipv4Addr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::sync::{Mutex, OnceLock};

use fdgd_core::protocol::Reach;
use fdgd_planning::system::{self, OutputFile};
use nix::libc;

use super::addresses::addresses;
use crate::launcher::network::Network;
use crate::{Error, Result};

const LOCAL_BY_DEFAULT: &str = "`reach` is local: no other computer can hear or steer this swarm. For several computers, set `reach` to secure or open";
/// Set in a process that has started itself again.
const RESTARTED: &str = "FDGD_RESTARTED";

struct Joined {
    reach: Reach,
    addresses: BTreeSet<Ipv4Addr>,
    /// From before the middleware was set up.
    environment: Vec<(OsString, OsString)>,
    notice: Mutex<Option<&'static str>>,
}

static JOINED: OnceLock<Result<Joined>> = OnceLock::new();

/// Sets the middleware up. Call it before the first node is made, which otherwise stays on this computer.
pub fn join(network: &Network) -> Result<()> {
    let join = || {
        let joined = Joined {
            reach: network.reach(),
            addresses: addresses(),
            environment: std::env::vars_os().collect(),
            notice: Mutex::new(network.reach.is_none().then_some(LOCAL_BY_DEFAULT)),
        };
        for (name, value) in network.environment(stored)? {
            // SAFETY: no node, and so no thread of the middleware, exists yet.
            unsafe { std::env::set_var(name, value) };
        }
        Ok(joined)
    };
    JOINED
        .get_or_init(join)
        .as_ref()
        .map(drop)
        .map_err(Error::clone)
}

/// Fast DDS reads a profile only from a file with a real path. Its name is its digest, so that processes can share it.
fn stored(profile: &str) -> Result<PathBuf> {
    let folder = system::home()
        .ok_or_else(|| Error::input("there is no home folder for DDS's profile; set ROS_HOME"))?
        .join("dds");
    std::fs::create_dir_all(&folder).map_err(|cause| {
        Error::run(format!("cannot store DDS's profile: {cause}")).at(folder.display())
    })?;
    let digest = BuildHasherDefault::<DefaultHasher>::new().hash_one(profile);
    let path = folder.join(format!("{digest:016x}.xml"));
    OutputFile::create(&path)?
        .filled_with(profile.as_bytes())?
        .commit()?;
    Ok(path)
}

fn joined() -> Option<&'static Joined> {
    JOINED.get()?.as_ref().ok()
}

/// What the first node of the process should log.
pub(super) fn take_notice() -> Option<&'static str> {
    joined()?.notice.lock().ok()?.take()
}

pub fn is_restarted() -> bool {
    std::env::var_os(RESTARTED).is_some()
}

/// For a node that misses its peers. Returns unless an address has come since DDS started.
pub(super) fn restart_for_a_new_address() {
    let Some(joined) = joined().filter(|joined| joined.reach != Reach::Local) else {
        return;
    };
    let Some(new) = addresses().difference(&joined.addresses).next().copied() else {
        return;
    };
    log::warn!("this computer now has the address {new}: starting again to use it");
    // SAFETY: it only marks descriptors. DDS's sockets would otherwise stay open, and keep their ports.
    unsafe {
        libc::syscall(
            libc::SYS_close_range,
            3,
            u32::MAX,
            libc::CLOSE_RANGE_CLOEXEC,
        )
    };
    let mut command = std::process::Command::new(std::env::current_exe().unwrap_or_default());
    command
        .args(std::env::args_os().skip(1))
        .env_clear()
        .envs(joined.environment.iter().cloned());
    log::error!("cannot start again: {}", command.env(RESTARTED, "1").exec());
}

/// Why the middleware may have refused a node.
pub(super) fn advice() -> &'static str {
    match joined().map(|joined| joined.reach) {
        Some(Reach::Secure) => {
            "; `reach: secure` needs a middleware that is built with security, as the official ROS 2 packages are"
        }
        _ => "",
    }
}

pub(super) fn context() -> Result<r2r::Context> {
    static CONTEXT: OnceLock<Result<r2r::Context>> = OnceLock::new();
    join(&Network {
        reach: Some(Reach::Local),
        ..Network::default()
    })?;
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
