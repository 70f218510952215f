"""Two swarms beside a node of the lab's own: ros2 launch examples/include/lab.launch.py"""

import sys
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, PushRosNamespace, SetParameter, SetRemap


def swarm(*scope: Action, **arguments: str) -> Action:
    """With `forwarding=False` the swarm sees none of this file's arguments, and no swarm sees another's."""
    launch_file = Path(get_package_share_directory("fdgd_swarm"), "launch", "swarm.launch.py")
    include = IncludeLaunchDescription(str(launch_file), launch_arguments=[*arguments.items(), ("end_launch", "false")])
    return GroupAction([SetParameter("world_frame", "world"), *scope, include], forwarding=False)


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("namespace", default_value="lab", description="Of the lab's own node"),
            # Flies until Ctrl-C, in /red/swarm, and takes its goals from the dispatcher.
            swarm(PushRosNamespace("red"), SetRemap("goal_pose", "/goals"), agents="3"),
            # Flies for ten seconds, in /blue/swarm. The others go on when it has ended.
            swarm(PushRosNamespace("blue"), SetParameter("target", [-8.0, 0.0, 2.0]), agents="2", duration="10"),
            Node(
                executable=sys.executable,
                arguments=[str(Path(__file__).with_name("dispatcher.py"))],
                exec_name="dispatcher",
                namespace=LaunchConfiguration("namespace"),
                output="screen",
            ),
        ]
    )
