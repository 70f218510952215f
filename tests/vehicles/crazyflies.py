"""A stand-in for Crazyswarm2's server and the Crazyflie's firmware, on rclpy."""

import math
from collections import deque
from typing import Any

import numpy as np
from body import AT_REST, Body, Vector, vector
from builtin_interfaces.msg import Duration
from crazyflie_interfaces.msg import FullState
from crazyflie_interfaces.srv import Arm, Land, NotifySetpointsStop, Takeoff
from geometry_msgs.msg import PoseStamped, TransformStamped
from numpy.typing import ArrayLike
from rclpy.node import Node
from stacks import pose_message
from tf2_msgs.msg import TFMessage

LEVELS_OUT = 0.5
CUTS_MOTORS = 2.0
POSE_PERIOD = 0.1


class Crazyflie:
    """`simulated` mimics Crazyswarm2's simulator: the pose is in /tf, and there is no arm service."""

    def __init__(self, node: Node, name: str, start: ArrayLike, simulated: bool = False) -> None:
        self.name = name
        self.body = Body(start, bandwidth=2.9, damping=0.75, wind=[0.4, -0.2, 0])
        self.now = self.next_pose = self.bridge_time = 0.0
        self.armed = simulated
        self.sends_poses = True
        self.yaw = 0.0 if simulated else 0.5
        self.speed = 1.0
        """Of its own clock, against the bridge's."""
        self.backlog = 0
        """So many setpoints wait in a busy server, which passes one on before each call that it answers."""
        self.waiting: deque[FullState] = deque()
        self.calls: list[str] = []
        self.mistakes: list[str] = []

        self.streamed: Vector | None = None
        """The last setpoint, for as long as it outranks the planner."""
        self.motion = vector(AT_REST)
        self.last_setpoint = -math.inf
        self.path: tuple[Vector, Vector, float, float] | None = None
        """The planner's start, end, start time and duration."""

        self.poses = node.create_publisher(PoseStamped, f"/{name}/pose", 10) if not simulated else None
        self.transforms = node.create_publisher(TFMessage, "/tf", 10)
        node.create_subscription(FullState, f"/{name}/cmd_full_state", self.receive_setpoint, 10)
        services = [(Takeoff, "takeoff"), (Land, "land"), (NotifySetpointsStop, "notify_setpoints_stop"), (Arm, "arm")]
        for kind, service in services[: 3 if simulated else 4]:
            node.create_service(kind, f"/{name}/{service}", self.server_of(service))

    def server_of(self, service: str) -> Any:
        def serve(request: Any, response: Any) -> Any:
            self.calls.append(service)
            if self.waiting:
                self.obey_setpoint(self.waiting.popleft())
            if service == "arm":
                self.armed = request.arm
            elif service == "notify_setpoints_stop":
                # A planner with no plan now turns the motors off.
                self.streamed = None
            elif self.path is None or (service == "land" and self.path[1][2] > self.path[0][2]):
                self.plan(request.height, request.duration)
                self.yaw = 0.0 if service == "takeoff" else self.yaw
            return response

        return serve

    def plan(self, height: float, duration: Duration) -> None:
        start = self.body.rest_setpoint()
        self.path = (start, vector([*start[:2], height]), self.now, duration.sec + duration.nanosec * 1e-9)

    def receive_setpoint(self, message: FullState) -> None:
        self.waiting.append(message)
        while len(self.waiting) > self.backlog:
            self.obey_setpoint(self.waiting.popleft())

    def obey_setpoint(self, message: FullState) -> None:
        """It cancels the planner's path. A landing that is not ordered again ends in a fall."""
        if self.path and self.path[1][2] > self.path[0][2] and self.now < self.path[2] + self.path[3] - 0.2:
            self.mistakes.append("a setpoint cancelled a takeoff")
        if abs(2 * math.atan2(message.pose.orientation.z, message.pose.orientation.w) - self.yaw) > 0.01:
            self.mistakes.append("a setpoint turned it")
        self.motion = vector([[each.x, each.y, each.z] for each in (message.twist.linear, message.acc)])
        if self.body.height == 0:
            self.mistakes.append("a setpoint started the motors on the ground")
        position = message.pose.position
        self.streamed, self.last_setpoint, self.path = vector([position.x, position.y, position.z]), self.now, None

    def target(self) -> Vector | None:
        if self.streamed is not None:
            silence = self.now - self.last_setpoint
            if silence > CUTS_MOTORS:
                self.mistakes.append("the motors were cut")
                self.streamed, self.armed = None, False
            return self.body.position if silence > LEVELS_OUT else self.streamed
        if self.path is None:
            return None
        start, end, began, duration = self.path
        share = min((self.now - began) / duration, 1.0)
        if share == 1 and end[2] < start[2]:
            self.path = None
        return start + (end - start) * share**2 * (3 - 2 * share)

    def step(self, now: float) -> None:
        period, self.bridge_time = self.speed * (now - self.bridge_time), now
        self.now = now = self.now + period
        target = self.target()
        is_streamed = self.streamed is not None and now - self.last_setpoint <= LEVELS_OUT
        self.body.step(target if self.armed else None, min(period, 0.1), self.motion if is_streamed else AT_REST)
        if self.body.velocity[2] < -2 and "it fell" not in self.mistakes:
            self.mistakes.append("it fell")
        if now + 1e-6 < self.next_pose or not self.sends_poses:
            return
        self.next_pose = now + POSE_PERIOD
        pose = pose_message(now, "world", self.body.position, self.yaw)
        if self.poses:
            self.poses.publish(pose)
        else:
            stamped = TransformStamped(header=pose.header, child_frame_id=self.name)
            shift = stamped.transform.translation
            shift.x, shift.y, shift.z = np.asarray(self.body.position).tolist()
            self.transforms.publish(TFMessage(transforms=[stamped]))
