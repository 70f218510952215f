"""Stand-ins for stacks that speak PoseStamped, on rclpy."""

import math

import numpy as np
from body import Body, Vector, vector
from geometry_msgs.msg import PoseStamped
from numpy.typing import ArrayLike
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time


def pose_message(now: float, frame: str, position: Vector, yaw: float) -> PoseStamped:
    message = PoseStamped()
    message.header.stamp = Time(nanoseconds=round(now * 1e9)).to_msg()
    message.header.frame_id = frame
    point, turn = message.pose.position, message.pose.orientation
    point.x, point.y, point.z = position.tolist()
    turn.z, turn.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


class PoseTopics:
    """One vehicle's best-effort topics, in a frame of its own: `offset` away and turned by `rotation` degrees."""

    YAW = 0.8

    def __init__(
        self, node: Node, topics: tuple[str, str], period: float, offset: ArrayLike = (0, 0, 0), rotation: float = 0
    ) -> None:
        cos, sin = math.cos(math.radians(rotation)), math.sin(math.radians(rotation))
        self.turn = vector([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        self.offset = vector(offset)
        self.period = period
        self.next_pose = 0.0
        self.last: PoseStamped | None = None
        self.setpoints = 0
        self.poses = node.create_publisher(PoseStamped, topics[0], qos_profile_sensor_data)
        node.create_subscription(PoseStamped, topics[1], self.receive, qos_profile_sensor_data)

    def receive(self, message: PoseStamped) -> None:
        self.last = message
        self.setpoints += 1

    def setpoint(self) -> Vector | None:
        """The newest setpoint, in the swarm frame."""
        if self.last is None:
            return None
        point = self.last.pose.position
        return self.turn @ vector([point.x, point.y, point.z]) + self.offset

    def report(self, now: float, position: Vector) -> None:
        if now + 1e-6 >= self.next_pose:
            self.next_pose = now + self.period
            self.poses.publish(pose_message(now, "map", self.turn.T @ (position - self.offset), self.YAW))


class PoseVehicle:
    """It follows its last setpoint, unless a pilot gives it a velocity."""

    def __init__(self, topics: PoseTopics, start: ArrayLike) -> None:
        self.topics = topics
        self.body = Body(start, bandwidth=3.0, damping=1.0, wind=[2, -1, 0])
        self.pilot: Vector | None = None
        self.estimate_error = np.zeros(3)
        self.now = 0.0
        self.mistakes: list[str] = []

    def step(self, now: float) -> None:
        period, self.now = min(now - self.now, 0.1), now
        if self.pilot is not None:
            self.body.position = self.body.position + period * self.pilot
        else:
            setpoint = self.topics.setpoint()
            self.body.step(None if setpoint is None else setpoint - self.estimate_error, period)
        self.topics.report(now, self.body.position + self.estimate_error)
