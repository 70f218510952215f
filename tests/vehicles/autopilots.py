"""Stand-ins for PX4 and ArduCopter on pymavlink.

They are no firmware. They keep the order, the timeouts and the silent refusals that the firmwares'
sources and manuals describe, and note each mistake that would harm a real vehicle.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from typing import Any, ClassVar

import numpy as np
from body import Body, Vector, vector
from numpy.typing import ArrayLike
from pymavlink.dialects.v20 import common as mav
from wires import Wire

FIELD = (47.397742, 8.545594, 488.0)
"""The latitude, longitude and altitude of the swarm frame's zero."""

SET_MODE, ARM, TAKEOFF = mav.MAV_CMD_DO_SET_MODE, mav.MAV_CMD_COMPONENT_ARM_DISARM, mav.MAV_CMD_NAV_TAKEOFF
ACCEPTED, FAILED = mav.MAV_RESULT_ACCEPTED, mav.MAV_RESULT_FAILED


class Autopilot(ABC):
    NAME: ClassVar[str]
    FIRMWARE: ClassVar[int]
    RESPONSE: ClassVar[tuple[float, float]]
    EARTH_RADIUS: ClassVar[float]
    MODES: ClassVar[dict[str, int]]
    """The numbers of the modes follow, hover, land, pilot and return."""

    def __init__(self, system_id: int, wire: Wire, start: ArrayLike, origin: ArrayLike) -> None:
        """It stands at `start`, and its estimator's zero lies at `origin`."""
        self.system_id = system_id
        self.wire = wire
        self.body = Body(start, *self.RESPONSE, wind=[0.6, -0.4, 0])
        self.origin = vector(origin)
        self.mav = mav.MAVLink(wire, system_id, mav.MAV_COMP_ID_AUTOPILOT1)
        self.mav.robust_parsing = True
        self.camera = mav.MAVLink(wire, system_id, mav.MAV_COMP_ID_CAMERA)
        self.now = 0.0
        self.mode = "pilot"
        self.armed_at: float | None = None
        self.target = self.body.position.copy()
        self.intervals = {mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0}
        self.due: dict[int, float] = {}

        # What a test does to it.
        self.is_connected = True
        self.speaks_mavlink1 = False
        self.estimate_error = np.zeros(3)
        self.commands_to_lose: Counter[int] = Counter()
        self.acks_to_lose: Counter[int] = Counter()
        self.prearm_failure = ""

        # What it has seen.
        self.orders: list[tuple[int, int]] = []
        """The id and confirmation of each command that changes its state."""
        self.setpoints = 0
        self.mistakes: list[str] = []

    @property
    def armed(self) -> bool:
        return self.armed_at is not None

    def switch(self, mode: str) -> None:
        self.mode = mode
        self.target = self.body.rest_setpoint()

    def step(self, now: float) -> None:
        period, self.now = now - self.now, now
        received = self.wire.read()
        for message in (self.mav.parse_buffer(received) or []) if self.is_connected else []:
            self.receive(message)
        self.watch()
        if self.mode == "land":
            self.target[2] = self.body.position[2] - 1.0
        self.body.step(self.target if self.armed else None, min(period, 0.1))
        if self.armed_at is not None and self.body.height == 0 and (self.mode == "land" or now > self.armed_at + 10):
            self.armed_at = None
        for message_id, interval in self.intervals.items():
            if now + 1e-6 >= self.due.get(message_id, 0.0):
                self.due[message_id] = now + interval
                self.report(message_id)

    def receive(self, message: Any) -> None:
        if message.get_type() not in ("COMMAND_LONG", "SET_POSITION_TARGET_LOCAL_NED"):
            return
        if message.target_system != self.system_id:
            self.mistakes.append(f"got a message for system {message.target_system}")
        elif message.get_type() == "COMMAND_LONG":
            self.receive_command(message)
        else:
            self.setpoints += 1
            local = vector([message.y, message.x, -message.z])
            is_position = message.type_mask & 0b1_1111_1111 == 0b1_1111_1000
            if message.coordinate_frame == mav.MAV_FRAME_LOCAL_NED and is_position and np.isfinite(local).all():
                self.receive_target(local + self.origin - self.estimate_error)
            else:
                self.mistakes.append(f"got a bad setpoint: {message}")

    def receive_command(self, command: Any) -> None:
        if self.commands_to_lose[command.command] > 0:
            self.commands_to_lose[command.command] -= 1
            return
        result = ACCEPTED
        if command.command == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
            if (self.NAME, command.param1) == ("px4", mav.MAVLINK_MSG_ID_HEARTBEAT):
                self.mistakes.append("PX4 cannot change its heartbeat's rate")
            self.intervals[int(command.param1)] = command.param2 / 1e6
        elif command.command == mav.MAV_CMD_REQUEST_MESSAGE:
            self.report(int(command.param1))
        else:
            self.orders.append((command.command, command.confirmation))
            result = self.obey(command)
        if self.acks_to_lose[command.command] > 0:
            self.acks_to_lose[command.command] -= 1
        else:
            self.send(self.mav.command_ack_encode(command.command, result, 0, 0, command.get_srcSystem(), 0))

    def obey(self, command: Any) -> int:
        if command.command == SET_MODE and int(command.param1) & mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED:
            names = {number: name for name, number in self.MODES.items()}
            mode = names.get(self.mode_number(int(command.param2), int(command.param3)))
            if mode is None or not self.allows(mode):
                return int(FAILED)
            if mode != self.mode:
                self.switch(mode)
        elif command.command == ARM and command.param1 == 1 and command.param2 == 0:
            if self.prearm_failure or not self.allows(self.mode):
                self.send(self.mav.statustext_encode(mav.MAV_SEVERITY_CRITICAL, self.prearm_failure.encode()))
                return int(FAILED)
            self.armed_at = self.now
        else:
            return int(mav.MAV_RESULT_UNSUPPORTED)
        return int(ACCEPTED)

    def report(self, message_id: int) -> None:
        if message_id == mav.MAVLINK_MSG_ID_HEARTBEAT:
            base_mode = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | self.armed * mav.MAV_MODE_FLAG_SAFETY_ARMED
            state = (mav.MAV_TYPE_QUADROTOR, self.FIRMWARE, base_mode, self.MODES[self.mode], mav.MAV_STATE_ACTIVE)
            self.send(self.mav.heartbeat_encode(*state))
            if self.is_connected:
                self.camera.heartbeat_send(mav.MAV_TYPE_CAMERA, mav.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        elif message_id == mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED:
            east, north, up = self.body.position + self.estimate_error - self.origin
            self.send(self.mav.local_position_ned_encode(round(self.now * 1e3), north, east, -up, 0, 0, 0))
        elif message_id == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            self.send(self.mav.extended_sys_state_encode(0, self.landed_state()))
        elif message_id == mav.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN:
            east, north, up = self.origin
            latitude = FIELD[0] + math.degrees(north / self.EARTH_RADIUS)
            longitude = FIELD[1] + math.degrees(east / self.EARTH_RADIUS / math.cos(math.radians(FIELD[0])))
            place = (round(latitude * 1e7), round(longitude * 1e7), round((FIELD[2] + up) * 1e3))
            self.send(self.mav.gps_global_origin_encode(*place))

    def send(self, message: Any) -> None:
        if self.is_connected:
            self.mav.send(message, force_mavlink1=self.speaks_mavlink1)

    def landed_state(self) -> int:
        return int(mav.MAV_LANDED_STATE_IN_AIR if self.body.height > 0 else mav.MAV_LANDED_STATE_ON_GROUND)

    @abstractmethod
    def mode_number(self, main: int, sub: int) -> int: ...

    @abstractmethod
    def allows(self, mode: str) -> bool:
        """Whether it may enter `mode`, or arm in it."""

    @abstractmethod
    def receive_target(self, target: Vector) -> None: ...

    @abstractmethod
    def watch(self) -> None:
        """Runs the firmware's own checks, once a step."""


class Px4(Autopilot):
    NAME = "px4"
    FIRMWARE = mav.MAV_AUTOPILOT_PX4
    RESPONSE = (1.2, 0.6)
    EARTH_RADIUS = 6_371_000.0
    MODES: ClassVar[dict[str, int]] = {
        "follow": 0x0006_0000,
        "hover": 0x0304_0000,
        "land": 0x0604_0000,
        "pilot": 0x0003_0000,
        "return": 0x0504_0000,
    }

    stream_began = last_setpoint = -math.inf
    has_loss_failsafe = True

    def mode_number(self, main: int, sub: int) -> int:
        return main << 16 | sub << 24

    def allows(self, mode: str) -> bool:
        return mode != "follow" or (self.now - self.last_setpoint <= 0.5 and self.now - self.stream_began >= 1.0)

    def receive_target(self, target: Vector) -> None:
        if self.now - self.last_setpoint > 0.5:
            self.stream_began = self.now
        self.last_setpoint = self.now
        if self.mode == "follow":
            self.target = target

    def watch(self) -> None:
        if self.mode == "follow" and self.armed and self.has_loss_failsafe and self.now - self.last_setpoint > 1.0:
            self.switch("return")


class ArduCopter(Autopilot):
    NAME = "ardupilot"
    FIRMWARE = mav.MAV_AUTOPILOT_ARDUPILOTMEGA
    RESPONSE = (1.3, 0.75)
    EARTH_RADIUS = 6_378_100.0
    MODES: ClassVar[dict[str, int]] = {"follow": 4, "hover": 17, "land": 9, "pilot": 5, "return": 6}

    takeoff_height: float | None = None
    fence_east = math.inf
    """It drops targets east of this."""

    def mode_number(self, main: int, sub: int) -> int:
        return main

    def allows(self, mode: str) -> bool:
        return True

    def obey(self, command: Any) -> int:
        if command.command != TAKEOFF:
            return super().obey(command)
        if not self.armed or self.mode != "follow" or self.body.height > 0:
            return int(FAILED)
        self.takeoff_height = command.param7
        self.target = self.body.rest_setpoint() + [0, 0, command.param7]
        return int(ACCEPTED)

    def landed_state(self) -> int:
        is_taking_off = self.takeoff_height is not None and self.body.height > 0
        return int(mav.MAV_LANDED_STATE_TAKEOFF) if is_taking_off else super().landed_state()

    def receive_target(self, target: Vector) -> None:
        if self.mode != "follow" or target[0] > self.fence_east:
            return
        if self.takeoff_height is not None:
            self.mistakes.append("a target cancelled the takeoff")
            self.takeoff_height = None
        if self.body.height > 0:
            self.target = target

    def watch(self) -> None:
        if self.takeoff_height is not None and (self.mode != "follow" or self.body.height > 0.9 * self.takeoff_height):
            self.takeoff_height = None
