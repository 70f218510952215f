"""A stand-in for MAVROS on rclpy, in front of a stand-in autopilot."""

import math
from typing import Any

from autopilots import ARM, POSITION_AND_YAW, SET_MODE, TAKEOFF, Autopilot
from body import vector
from geometry_msgs.msg import PoseStamped
from mavros_msgs.msg import ExtendedState, PositionTarget, State
from mavros_msgs.srv import CommandBool, CommandTOL, MessageInterval, SetMode
from pymavlink.dialects.v20 import common as mav
from rcl_interfaces.srv import GetParameters
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from rclpy.task import Future
from ros_harness import LATCHED
from sensor_msgs.msg import BatteryState
from stacks import pose_message

ACK_TIMEOUT = 5.0
MODE_NAMES = {
    "px4": {"follow": "OFFBOARD", "hover": "AUTO.LOITER", "land": "AUTO.LAND", "pilot": "POSCTL", "return": "AUTO.RTL"},
    "ardupilot": {"follow": "GUIDED", "hover": "BRAKE", "land": "LAND", "pilot": "LOITER", "return": "RTL"},
}


class MavrosNode:
    """It is also the autopilot's wire. Without `has_raw_plugin`, it takes setpoints only as poses."""

    link = ""
    autopilot: Autopilot

    def __init__(self, node: Node, namespace: str, has_raw_plugin: bool = True) -> None:
        self.mav = mav.MAVLink(None, 1, mav.MAV_COMP_ID_ONBOARD_COMPUTER)
        self.node, self.yaw = node, 0.0
        self.calls: list[tuple[tuple[float, ...], Future]] = []
        """The queue of commands. MAVROS sends the first, and waits for its acknowledgement."""
        self.sent_at: float | None = None
        self.most_calls = 0
        self.poses = node.create_publisher(PoseStamped, f"{namespace}/local_position/pose", qos_profile_sensor_data)
        self.batteries = node.create_publisher(BatteryState, f"{namespace}/battery", qos_profile_sensor_data)
        self.states = node.create_publisher(State, f"{namespace}/state", LATCHED)
        self.landed_states = node.create_publisher(ExtendedState, f"{namespace}/extended_state", LATCHED)
        topics = [
            (PoseStamped, "setpoint_position", self.take_pose),
            (PositionTarget, "setpoint_raw", self.take_target),
        ]
        for kind, plugin, take in topics[: 1 + has_raw_plugin]:
            node.create_subscription(kind, f"{namespace}/{plugin}/local", take, qos_profile_sensor_data)
        node.create_service(SetMode, f"{namespace}/set_mode", self.set_mode)
        queued = ReentrantCallbackGroup()
        node.create_service(CommandBool, f"{namespace}/cmd/arming", self.arm, callback_group=queued)
        node.create_service(CommandTOL, f"{namespace}/cmd/takeoff", self.take_off, callback_group=queued)
        node.create_service(GetParameters, f"{namespace}/param/get_parameters", self.get_parameters)
        node.create_service(MessageInterval, f"{namespace}/set_message_interval", self.set_rate)

    def connect(self, autopilot: Autopilot) -> Autopilot:
        self.autopilot = autopilot
        autopilot.intervals |= {mav.MAVLINK_MSG_ID_ATTITUDE: 0.1, mav.MAVLINK_MSG_ID_SYS_STATUS: 1.0}
        # Fewer than the bridge would like.
        autopilot.intervals[mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED] = 0.1
        return autopilot

    def read(self) -> bytes:
        if self.sent_at is not None and self.autopilot.now > self.sent_at + ACK_TIMEOUT:
            self.answer(None)
        if self.calls and self.sent_at is None:
            self.sent_at = self.autopilot.now
            self.send_command(*self.calls[0][0])
        return b""

    def write(self, data: bytes) -> None:
        message, autopilot = self.mav.decode(bytearray(data)), self.autopilot
        if message.get_type() == "HEARTBEAT" and message.autopilot != mav.MAV_AUTOPILOT_INVALID:
            mode = MODE_NAMES[autopilot.NAME][autopilot.mode]
            self.states.publish(State(connected=True, armed=autopilot.armed, mode=mode))
        elif message.get_type() == "COMMAND_ACK" and self.sent_at and message.command == self.calls[0][0][0]:
            self.answer(message.result)
        elif message.get_type() == "ATTITUDE":
            self.yaw = math.pi / 2 - message.yaw
        elif message.get_type() == "LOCAL_POSITION_NED":
            position = vector([message.y, message.x, -message.z])
            self.poses.publish(pose_message(autopilot.now, "map", position, self.yaw))
        elif message.get_type() == "EXTENDED_SYS_STATE":
            self.landed_states.publish(ExtendedState(landed_state=message.landed_state))
        elif message.get_type() == "SYS_STATUS":
            self.batteries.publish(
                BatteryState(percentage=message.battery_remaining / 100, voltage=message.voltage_battery / 1e3)
            )

    def close(self) -> None:
        pass

    def take_pose(self, message: PoseStamped) -> None:
        yaw = 2 * math.atan2(message.pose.orientation.z, message.pose.orientation.w)
        target = PositionTarget(coordinate_frame=1, type_mask=POSITION_AND_YAW, position=message.pose.position, yaw=yaw)
        self.take_target(target)

    def take_target(self, message: PositionTarget) -> None:
        vectors = (message.position, message.velocity, message.acceleration_or_force)
        numbers = [number for each in vectors for number in (each.y, each.x, -each.z)]
        header = (0, 0, 0, message.coordinate_frame, message.type_mask)
        yaw = math.pi / 2 - message.yaw
        self.autopilot.receive_setpoint(self.mav.set_position_target_local_ned_encode(*header, *numbers, yaw, 0))

    def send_command(self, command: int, *parameters: float) -> None:
        self.autopilot.receive_command(self.mav.command_long_encode(0, 0, command, 0, *[*parameters, *[0] * 7][:7]))

    async def call(self, response: Any, *command: float) -> Any:
        self.calls.append((command, answer := Future(executor=self.node.executor)))
        self.most_calls = max(self.most_calls, len(self.calls))
        result = await answer
        response.success, response.result = result == 0, result or 0
        return response

    def answer(self, result: int | None) -> None:
        """None is a timeout."""
        self.calls.pop(0)[1].set_result(result)
        self.sent_at = None

    def set_mode(self, request: Any, response: Any) -> Any:
        """The response tells only that the order was sent."""
        [mode] = [mode for mode, name in MODE_NAMES[self.autopilot.NAME].items() if name == request.custom_mode]
        number = self.autopilot.MODES[mode]
        parts = (number >> 16 & 255, number >> 24) if self.autopilot.NAME == "px4" else (number,)
        self.send_command(SET_MODE, 1, *parts)
        response.mode_sent = True
        return response

    async def arm(self, request: Any, response: Any) -> Any:
        return await self.call(response, ARM, request.value)

    async def take_off(self, request: Any, response: Any) -> Any:
        return await self.call(response, TAKEOFF, 0, 0, 0, 0, 0, 0, request.altitude)

    def get_parameters(self, request: Any, response: Any) -> Any:
        values = [self.autopilot.parameters.get(name) for name in request.names]
        response.values = [Parameter("", value=value).get_parameter_value() for value in values]
        return response

    def set_rate(self, request: Any, response: Any) -> Any:
        if request.message_id in self.autopilot.intervals and self.autopilot.armed:
            self.autopilot.mistakes.append("MAVROS stalls at a request for a stream, and this one flows already")
        self.autopilot.intervals[request.message_id] = 1 / request.message_rate
        response.success = True
        return response
