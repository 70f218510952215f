"""Starts one agent, on its own computer, from the file that `fdgd split` wrote for it."""

from pathlib import Path

from ament_index_python.packages import get_package_prefix
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction
from launch.conditions import IfCondition


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("file", description="The agent's file, from fdgd split"),
            DeclareLaunchArgument("namespace", default_value="/swarm", description="The swarm's namespace"),
            DeclareLaunchArgument("log_level", default_value="info", description="debug, info, warn, error or fatal"),
            DeclareLaunchArgument("use_respawn", default_value="false", description="Restart the agent if it dies"),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Take time from /clock"),
            DeclareLaunchArgument("enclave", default_value="", description="The agent's SROS 2 enclave"),
            OpaqueFunction(function=start_agent),
        ]
    )


def start_agent(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    fdgd = Path(get_package_prefix("fdgd_swarm"), "lib", "fdgd_swarm", "fdgd")
    command = [str(fdgd), "agent", given["file"], f"--namespace={given['namespace']}"]
    ros_args = ["--log-level", given["log_level"], "-p", f"use_sim_time:={given['use_sim_time']}"]
    ros_args += ["--enclave", given["enclave"]] if given["enclave"] else []
    return [
        ExecuteProcess(
            cmd=[*command, "--ros-args", *ros_args],
            name=Path(given["file"]).stem,
            output="screen",
            respawn=IfCondition(given["use_respawn"]).evaluate(context),
            respawn_delay=1.0,
        )
    ]
