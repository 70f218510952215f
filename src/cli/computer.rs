//! `fdgd start`: all the nodes of one computer in the field.

use fdgd_core::views::PlantView;
use fdgd_planning::split::files::{BRIDGE, NodeFile, file_of};
use fdgd_planning::system::signals;

use super::node::{BridgeKind, StartArgs};
use crate::launcher::processes::{Process, name_of, own_program, text_of};
use crate::launcher::{ros_args, supervisor};
use crate::{Error, Result};

pub fn run(args: &StartArgs) -> Result<()> {
    let file = |node: &str| file_of(&args.folder, node);
    let bridge = if file(BRIDGE).exists() {
        BRIDGE
    } else {
        "plant"
    };
    let view = NodeFile::<PlantView>::read(&file(bridge))?.view;
    let settings = view
        .fleet
        .as_ref()
        .and_then(|fleet| fleet.bridge.as_ref())
        .filter(|_| view.is_on_board());
    let settings = settings.ok_or_else(|| {
        Error::input("`fdgd start` needs a scenario with `on_board: true` and a `bridge` block")
            .at(file(bridge).display())
    })?;
    let kind = name_of(args.plant.unwrap_or(if settings.mavlink.is_some() {
        BridgeKind::Mavlink
    } else {
        BridgeKind::Pose
    }));

    let mut nodes = vec![(bridge, vec!["bridge", &kind])];
    nodes[0].1.extend(args.dry_run.then_some("--dry-run"));
    match view.drone() {
        Some(drone) => nodes.push((&view.names[drone], vec!["agent"])),
        None => nodes.extend(["mission", "monitor"].map(|node| (node, vec![node]))),
    }
    let process = |(node, words): (&str, Vec<&str>)| {
        let mut process = Process::new(node, [&*own_program()?].into_iter().chain(words));
        process.command.extend([
            text_of(&file(node))?,
            format!("--namespace={}", args.namespace.name),
        ]);
        process.command.extend(
            args.namespace
                .reach
                .map(|reach| format!("--reach={reach:?}")),
        );
        Ok(Process {
            respawn: true,
            ros_args: ros_args::own_words(),
            ..process
        })
    };
    let mut processes = nodes.into_iter().map(process).collect::<Result<Vec<_>>>()?;
    // A dry run must leave the record of a real flight alone.
    let scratch = args
        .dry_run
        .then(fdgd_planning::system::Temporary::folder)
        .transpose();
    let scratch =
        scratch.map_err(|cause| Error::run(format!("cannot make a temporary folder: {cause}")))?;
    if let Some(scratch) = &scratch {
        crate::launcher::processes::keep_flight_in(scratch.path(), &mut processes)?;
    }
    signals::take_stop_as_normal_end();
    crate::runtime()?.block_on(supervisor::supervise(
        processes,
        false,
        std::future::pending(),
    ))
}
