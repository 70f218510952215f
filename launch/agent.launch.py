"""Starts one agent, on its own computer, from the file that `fdgd split` wrote for it."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.conditions import IfCondition
from launch_ros.actions import Node


def generate_launch_description() -> LaunchDescription:
    namespace = "The swarm's namespace, within any that a parent has pushed"
    actions = [
        DeclareLaunchArgument("file", description="The agent's file, from fdgd split"),
        DeclareLaunchArgument("namespace", default_value="/swarm", description=namespace),
        DeclareLaunchArgument("world_frame", default_value="", description="The TF frame of positions. Default: map"),
        DeclareLaunchArgument("log_level", default_value="info", description="debug, info, warn, error or fatal"),
        DeclareLaunchArgument("use_respawn", default_value="false", description="Restart the agent if it dies"),
        DeclareLaunchArgument("use_sim_time", default_value="false", description="Take time from /clock"),
        DeclareLaunchArgument("reach", default_value="", description="local, secure or open. Default: the file's"),
        DeclareLaunchArgument("enclave", default_value="", description="The agent's SROS 2 enclave"),
        OpaqueFunction(function=start_agent),
    ]
    # The group keeps these arguments out of a parent launch file.
    return LaunchDescription([GroupAction(actions)])


def start_agent(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    ros_args = ["--log-level", given["log_level"]]
    ros_args += ["--enclave", given["enclave"]] if given["enclave"] else []
    # Only what differs from the default, so that a parent's SetParameter counts.
    parameters: dict[str, object] = {"world_frame": given["world_frame"]} if given["world_frame"] else {}
    if IfCondition(given["use_sim_time"]).evaluate(context):
        parameters["use_sim_time"] = True
    reach = [f"--reach={given['reach']}"] if given["reach"] else []
    own = given["namespace"].strip("/")
    namespace = f"{given.get('ros_namespace', '').rstrip('/')}/{own}"
    return [
        Node(
            package="fdgd_swarm",
            executable="fdgd",
            exec_name=Path(given["file"]).stem,
            arguments=["agent", given["file"], f"--namespace={namespace}", *reach],
            namespace=own or given.get("ros_namespace", "/"),
            parameters=[parameters] if parameters else None,
            ros_arguments=ros_args,
            output="screen",
            respawn=IfCondition(given["use_respawn"]).evaluate(context),
            respawn_delay=1.0,
        )
    ]
