"""Starts a swarm. `fdgd` plans it and lists the processes; this file only starts them."""

import atexit
import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    GroupAction,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.conditions import IfCondition
from launch.events.process import ProcessExited, ShutdownProcess
from launch.logging import get_logger

BAD_INPUT = 2
ALARM_INTERVAL = 5.0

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
    "lockstep_timeout": "Seconds to wait for the recorder, a viewer, or a missing node in lockstep. Default: 30",
    "steps": "End after this many rounds",
    "duration": "End after this many seconds of the plant's time",
    "plant": "sim (default), pose, mavlink or external",
    "dry_run": "true lets a bridge show its setpoints and send none",
    "new_flight": "true drops what this computer has kept of a flight that did not end cleanly",
    "namespace": "The swarm's namespace, within any that a parent has pushed. Default: /swarm",
    "world_frame": "The TF frame of all positions. Default: map",
    "agents_per_process": "Agent nodes in each process. Default: 1",
    "use_respawn": "true restarts a node that dies",
    "use_sim_time": "true takes time from /clock, which the simulated plant then publishes",
    "log_level": "debug, info (default), warn, error or fatal",
    "reach": "Which computers may take part: local (default), secure or open",
    "enclave": "The SROS 2 enclave of all nodes",
    "monitor": "false leaves out the monitor node",
    "rviz": "true opens rviz",
    "rviz_config": "Opens rviz with this layout; a missing file is written to fit the swarm",
    "rqt": "true opens rqt",
    "record": "Record the swarm's topics to a new bag at this path",
}


def generate_launch_description() -> LaunchDescription:
    shipped = Path(get_package_share_directory("fdgd_swarm"), "config", "swarm.yaml")
    end_launch = "false lets the rest of the launch go on when the swarm has ended"
    actions = [
        *(DeclareLaunchArgument(name, default_value="", description=text) for name, text in ARGUMENTS.items()),
        DeclareLaunchArgument("params_file", default_value=str(shipped), description="The parameter file"),
        DeclareLaunchArgument("end_launch", default_value="true", description=end_launch),
        OpaqueFunction(function=start_swarm),
    ]
    # The group keeps these arguments out of a parent launch file.
    return LaunchDescription([GroupAction(actions)])


def start_swarm(context: LaunchContext) -> list[Action]:
    scope = context.launch_configurations
    given = {name: value for name in [*ARGUMENTS, "params_file"] if (value := scope[name])}
    scenario = ["--", given.pop("scenario")] if "scenario" in given else []
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
    ends_launch = IfCondition(scope["end_launch"]).evaluate(context)
    fdgd = Path(get_package_prefix("fdgd_swarm"), "lib", "fdgd_swarm", "fdgd")
    folder = tempfile.mkdtemp(prefix="fdgd-")
    # Not on shutdown: the nodes save their records there as they end.
    atexit.register(shutil.rmtree, folder, ignore_errors=True)

    command = [str(fdgd), "processes", "--folder", folder, *flags, *from_parent(scope), *scenario]
    planned = subprocess.run(command, stdout=subprocess.PIPE)
    if planned.returncode != 0:
        raise RuntimeError("fdgd could not plan the swarm; its reason is above")
    return [*Swarm(json.loads(planned.stdout), ends_launch).processes]


def from_parent(scope: dict[str, Any]) -> list[str]:
    """Flags for what PushRosNamespace, SetParameter, SetParametersFromFile and SetRemap have left in the scope."""
    words = ["--shares-parameters", f"--pushed-namespace={scope.get('ros_namespace', '/')}", "--ros-args"]
    for each in scope.get("global_params", []):
        if isinstance(each, tuple):
            name, value = each
            words += ["-p", f"{name}:={list(value) if isinstance(value, tuple) else value}"]
        else:
            words += ["--params-file", str(each)]
    for source, target in scope.get("ros_remaps", []):
        words += ["-r", f"{source}:={target}"]
    return [*words, "--"]


class Swarm:
    """The processes of one swarm, which end together."""

    def __init__(self, planned: list[dict[str, Any]], ends_launch: bool) -> None:
        self.ends_launch, self.has_ended = ends_launch, False
        self.processes = [self.execute(process) for process in planned]

    def execute(self, process: dict[str, Any]) -> ExecuteProcess:
        return ExecuteProcess(
            cmd=process["command"] + (["--ros-args", *process["ros_args"]] if process["ros_args"] else []),
            name=process["name"],
            additional_env=process["environment"],
            output="screen",
            respawn=process["respawn"],
            respawn_delay=1.0,
            sigterm_timeout="10",
            on_exit=lambda event, context: self.on_exit(process, event, context),
        )

    def on_exit(self, process: dict[str, Any], event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown or self.has_ended:
            return []
        name, alarm = process["name"], process["alarm"]
        failure = f"{alarm}: {name} has ended" if alarm else f"{name} failed; its reason is above"
        if process["essential"]:
            return self.end(failure if alarm or event.returncode != 0 else None)
        if event.returncode == BAD_INPUT and not process["only_listens"]:
            return self.end(failure)
        return self.sound(context, failure) if alarm else []

    def end(self, failure: str | None) -> list[Action]:
        self.has_ended = True
        if self.ends_launch:
            if failure:
                raise RuntimeError(failure)
            return [Shutdown(reason="the swarm has finished")]
        if failure:
            get_logger("fdgd_swarm").error(failure)
        return [EmitEvent(event=ShutdownProcess(process_matcher=lambda action: action in self.processes))]

    def sound(self, context: LaunchContext, alarm: str) -> list[Action]:
        """Repeats the alarm for as long as the swarm flies."""
        if context.is_shutdown or self.has_ended:
            return []
        get_logger("fdgd_swarm").error(alarm)
        return [TimerAction(period=ALARM_INTERVAL, actions=[OpaqueFunction(function=self.sound, args=[alarm])])]
