"""Stands for a lab's own node. It sends a swarm to a landing pad, with a goal in the pad's own frame."""

import contextlib

import rclpy
from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.executors import ExternalShutdownException
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("dispatcher")
    pad = TransformStamped(child_frame_id="pad")
    pad.header.frame_id = "world"
    pad.transform.translation.x, pad.transform.translation.y = 8.0, 2.0
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_publisher(TFMessage, "/tf_static", latched).publish(TFMessage(transforms=[pad]))

    goal = PoseStamped()
    goal.header.frame_id = "pad"
    goals = node.create_publisher(PoseStamped, "/goals", 1)
    node.create_timer(5.0, lambda: goals.publish(goal))
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
