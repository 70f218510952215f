"""Starts a swarm. `fdgd` plans it and lists the processes; this file only starts them."""

import json
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnShutdown
from launch.events.process import ProcessExited

# An empty argument leaves its value to the parameter file, and then to the scenario.
ARGUMENTS = {
    "scenario": "A scenario file, or the name of a shipped one. Default: drones",
    "agents": "The number of agents, for the drone and paper short forms",
    "method": "fdgd, exact or local",
    "step_size": "A positive number, or auto",
    "allow_unstable": "true accepts a step size that is unstable",
    "rate": "Rounds per second, in place of the scenario's period",
    "timing": "realtime (default) or lockstep",
    "neighbor_timeout": "Seconds of silence after which an agent drops a neighbor",
    "output_timeout": "Seconds without an output after which an agent holds its input",
    "input_timeout": "Seconds without an input after which its agent is not engaged",
    "lockstep_timeout": "Seconds that lockstep waits for a missing node. Default: 30",
    "steps": "End after this many rounds",
    "duration": "End after this many seconds of the plant's time",
    "plant": "sim (default), pose, mavlink or external",
    "dry_run": "true lets a bridge show its setpoints and send none",
    "namespace": "The swarm's namespace. Default: /swarm",
    "agents_per_process": "Agent nodes in each process. Default: 1",
    "use_respawn": "true restarts a node that dies",
    "use_sim_time": "true takes time from /clock, which the simulated plant then publishes",
    "log_level": "debug, info (default), warn, error or fatal",
    "enclave": "The SROS 2 enclave of all nodes",
    "monitor": "false leaves out the monitor node",
    "rviz": "true opens rviz",
    "rqt": "true opens rqt",
    "record": "Record the swarm's topics to a new bag at this path",
}


def generate_launch_description() -> LaunchDescription:
    shipped = Path(get_package_share_directory("fdgd_swarm"), "config", "swarm.yaml")
    return LaunchDescription(
        [
            *(DeclareLaunchArgument(name, default_value="", description=text) for name, text in ARGUMENTS.items()),
            DeclareLaunchArgument("params_file", default_value=str(shipped), description="The parameter file"),
            OpaqueFunction(function=start_swarm),
        ]
    )


def start_swarm(context: LaunchContext) -> list[Action]:
    given = {name: value for name in [*ARGUMENTS, "params_file"] if (value := context.launch_configurations[name])}
    scenario = ["--", given.pop("scenario")] if "scenario" in given else []
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
    fdgd = Path(get_package_prefix("fdgd_swarm"), "lib", "fdgd_swarm", "fdgd")
    folder = tempfile.mkdtemp(prefix="fdgd-")

    planned = subprocess.run([fdgd, "processes", "--folder", folder, *flags, *scenario], stdout=subprocess.PIPE)
    if planned.returncode != 0:
        shutil.rmtree(folder)
        raise RuntimeError("fdgd could not plan the swarm; its reason is above")
    clean_up = OnShutdown(on_shutdown=lambda *_: shutil.rmtree(folder, ignore_errors=True))
    return [RegisterEventHandler(clean_up), *map(execute, json.loads(planned.stdout))]


def execute(process: dict[str, Any]) -> ExecuteProcess:
    return ExecuteProcess(
        cmd=process["command"] + (["--ros-args", *process["ros_args"]] if process["ros_args"] else []),
        name=process["name"],
        output="screen",
        respawn=process["respawn"],
        respawn_delay=1.0,
        sigterm_timeout="10",
        on_exit=end_with(process["name"]) if process["essential"] else None,
    )


def end_with(name: str) -> Callable[[ProcessExited, LaunchContext], Action | None]:
    def on_exit(event: ProcessExited, context: LaunchContext) -> Action | None:
        if context.is_shutdown:
            return None
        if event.returncode != 0:
            raise RuntimeError(f"{name} failed; its reason is above")
        return Shutdown(reason=f"{name} has finished")

    return on_exit
