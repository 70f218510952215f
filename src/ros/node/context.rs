//! The ROS context, which the nodes of one process share.

use std::sync::OnceLock;

use crate::{Error, Result};

pub(super) fn context() -> Result<r2r::Context> {
    static CONTEXT: OnceLock<Result<r2r::Context>> = OnceLock::new();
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
