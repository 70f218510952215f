"""Stand-ins for PX4 and ArduCopter on pymavlink.

They are no firmware. They keep the order, the timeouts, the failsafes and the silent refusals of the firmwares' own
simulators, and note each mistake that would harm a real vehicle. test_firmware.py flies the real ones.
"""

import math
import struct
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from body import AT_REST, Body, Vector, vector
from numpy.typing import ArrayLike
from pymavlink.dialects.v20 import common as mav
from wires import Wire

FIELD = (47.397742, 8.545594, 488.0)
"""The latitude, longitude and altitude of the swarm frame's zero."""
METRES_PER_DEGREE = (75_495.5, 111_187.1)
"""East and north, at that place and altitude."""

SET_MODE, ARM, TAKEOFF = mav.MAV_CMD_DO_SET_MODE, mav.MAV_CMD_COMPONENT_ARM_DISARM, mav.MAV_CMD_NAV_TAKEOFF
ACCEPTED, FAILED = mav.MAV_RESULT_ACCEPTED, mav.MAV_RESULT_FAILED
POSITION_AND_YAW = 2552
IGNORES_MOTION, IGNORES_YAW = 0b1_1111_1000, 0b100_0000_0000


def degrees_of(east: float, north: float) -> tuple[float, float]:
    """The latitude and the longitude."""
    return FIELD[0] + north / METRES_PER_DEGREE[1], FIELD[1] + east / METRES_PER_DEGREE[0]


def metres_of(latitude: float, longitude: float) -> tuple[float, float]:
    return (longitude - FIELD[1]) * METRES_PER_DEGREE[0], (latitude - FIELD[0]) * METRES_PER_DEGREE[1]


class Autopilot(ABC):
    NAME: ClassVar[str]
    FIRMWARE: ClassVar[int]
    RESPONSE: ClassVar[tuple[float, float]]
    WIND_REJECTION: ClassVar[float]
    EARTH_RADIUS: ClassVar[float]
    MODES: ClassVar[dict[str, int]]
    """The numbers of the modes follow, hover, land, pilot and return."""
    PARAMETERS: ClassVar[dict[str, float]]
    """The firmware's defaults."""
    RETURN_HEIGHT: ClassVar[tuple[str, int]]
    """Its parameter, and that parameter's units in a metre."""
    release: tuple[int, int]

    def __init__(self, system_id: int, wire: Wire, start: ArrayLike, origin: ArrayLike) -> None:
        """It stands at `start`, and its estimator's zero lies at `origin`."""
        self.system_id = system_id
        self.wire = wire
        self.body = Body(start, *self.RESPONSE, wind=[0.6, -0.4, 0], wind_rejection=self.WIND_REJECTION)
        self.origin = vector(origin)
        on_sphere = math.radians(self.EARTH_RADIUS) * vector([math.cos(math.radians(FIELD[0])), 1])
        self.scale = vector([*(on_sphere / METRES_PER_DEGREE), 1])
        """Its local metres in a true one."""
        self.mav = mav.MAVLink(wire, system_id, mav.MAV_COMP_ID_AUTOPILOT1)
        self.mav.robust_parsing = True
        self.camera = mav.MAVLink(wire, system_id, mav.MAV_COMP_ID_CAMERA)
        self.now = self.period = 0.0
        self.mode = "hover" if self.NAME == "px4" else "pilot"
        self.armed_at: float | None = None
        self.target = self.body.position.copy()
        self.motion = vector(AT_REST)
        self.last_setpoint = -math.inf
        self.home = self.body.position.copy()
        self.heading = 0.3 * system_id
        """Radians clockwise from north."""
        self.intervals = {mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0}
        self.due: dict[int, float] = {}

        # What a test does to it.
        self.is_connected = True
        self.speaks_mavlink1 = False
        self.estimate_error = np.zeros(3)
        self.commands_to_lose: Counter[int] = Counter()
        self.acks_to_lose: Counter[int] = Counter()
        self.prearm_failure = ""
        self.estimator_is_sound = True
        self.battery = 100
        self.voltage = 16.8
        self.accuracy = 0.1
        self.parameters = dict(self.PARAMETERS)

        # What it has seen.
        self.orders: list[tuple[int, int]] = []
        """The id and confirmation of each command that changes its state."""
        self.setpoints = 0
        self.mistakes: list[str] = []

    @property
    def armed(self) -> bool:
        return self.armed_at is not None

    @property
    def return_height(self) -> float:
        return self.parameters[self.RETURN_HEIGHT[0]] / self.RETURN_HEIGHT[1]

    @return_height.setter
    def return_height(self, metres: float) -> None:
        self.parameters[self.RETURN_HEIGHT[0]] = float(metres * self.RETURN_HEIGHT[1])

    def switch(self, mode: str) -> None:
        """As the pilot or a ground station does."""
        if mode != self.mode:
            self.enter(mode)

    def enter(self, mode: str) -> None:
        self.mode = mode
        self.target, self.motion = self.body.rest_setpoint(), vector(AT_REST)

    def step(self, now: float) -> None:
        self.period = period = now - self.now
        self.now = now
        received = self.wire.read()
        for message in (self.mav.parse_buffer(received) or []) if self.is_connected else []:
            self.receive(message)
        self.watch()
        if self.mode == "land":
            self.target[2] = self.body.position[2] - 1.0
        elif self.mode == "return" and self.armed and self.body.height < self.return_height - 1:
            self.target[2] = self.body.position[2] + 3.0
        elif self.mode == "return":
            self.target[:2] += np.clip(self.home[:2] - self.target[:2], -3 * period, 3 * period)
        velocity, acceleration = self.motion
        drag = self.parameters.get("EKF2_MCOEF", 0) * velocity * [1, 1, 0]
        self.body.step(self.target if self.armed else None, min(period, 0.1), [velocity, acceleration - drag])
        has_landed = self.landed_state() == mav.MAV_LANDED_STATE_ON_GROUND
        if self.armed_at is not None and has_landed and (self.mode == "land" or now > self.armed_at + 10):
            self.armed_at = None
        for message_id, interval in self.intervals.items():
            if now + 1e-6 >= self.due.get(message_id, 0.0):
                self.due[message_id] = now + interval
                self.report(message_id)

    def receive(self, message: Any) -> None:
        if self.parameters.get("SYSID_ENFORCE") and message.get_srcSystem() not in (self.system_id, 255):
            return
        if message.get_type() == "HEARTBEAT":
            self.receive_heartbeat(message)
            return
        if message.target_system != self.system_id:
            self.mistakes.append(f"got a message for system {message.target_system}")
        elif message.get_type() == "COMMAND_LONG":
            self.receive_command(message)
        elif message.get_type() == "SET_POSITION_TARGET_LOCAL_NED":
            self.receive_setpoint(message)
        elif message.get_type() != "PARAM_REQUEST_READ":
            self.mistakes.append(f"got {message}")
        elif message.param_id in self.parameters:
            value, kind = self.encode_parameter(self.parameters[message.param_id])
            self.send(self.mav.param_value_encode(message.param_id.encode(), value, kind, 1000, 65535))

    def receive_heartbeat(self, message: Any) -> None:  # noqa: B027
        pass

    def receive_setpoint(self, message: Any) -> None:
        self.setpoints += 1
        rows = [[message.y, message.x, -message.z], [message.vy, message.vx, -message.vz]]
        local, *motion = numbers = vector([*rows, [message.afy, message.afx, -message.afz]])
        ignored = message.type_mask & 0b11_1111_1111
        is_sound = ignored in (0, IGNORES_MOTION) and np.isfinite([*numbers.flat, message.yaw]).all()
        if message.coordinate_frame != mav.MAV_FRAME_LOCAL_NED or not is_sound:
            self.mistakes.append(f"got a bad setpoint: {message}")
        elif self.takes(target := local / self.scale + self.origin - self.estimate_error):
            self.target, self.motion = target, vector(AT_REST if ignored else motion)
            self.heading = self.heading + 0.001 if message.type_mask & IGNORES_YAW else message.yaw
        self.last_setpoint = self.now

    def say(self, text: str) -> None:
        for piece, start in enumerate(range(0, len(text), 50)):
            self.send(
                self.mav.statustext_encode(mav.MAV_SEVERITY_CRITICAL, text[start : start + 50].encode(), 1, piece)
            )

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
        elif command.command == mav.MAV_CMD_RUN_PREARM_CHECKS:
            self.say(self.prearm_failure)
        else:
            self.orders.append((command.command, command.confirmation))
            result = self.obey(command)
        if self.acks_to_lose[command.command] > 0:
            self.acks_to_lose[command.command] -= 1
        else:
            sender = (command.get_srcSystem(), command.get_srcComponent())
            self.send(self.mav.command_ack_encode(command.command, result, 0, 0, *sender))

    def obey(self, command: Any) -> int:
        if command.command == SET_MODE and int(command.param1) & mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED:
            names = {number: name for name, number in self.MODES.items()}
            mode = names.get(self.mode_number(int(command.param2), int(command.param3)))
            if mode is None or not self.allows(mode):
                return int(FAILED)
            self.switch(mode)
        elif command.command == ARM and command.param1 == 1 and command.param2 == 0:
            if self.prearm_failure or not self.allows(self.mode):
                self.say(self.prearm_failure)
                return int(FAILED)
            self.armed_at = self.now
        elif command.command == ARM and command.param2 == 0:
            if self.landed_state() != mav.MAV_LANDED_STATE_ON_GROUND:
                return int(FAILED)
            self.armed_at = None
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
            east, north, up = (self.body.position + self.estimate_error - self.origin) * self.scale
            self.send(self.mav.local_position_ned_encode(round(self.now * 1e3), north, east, -up, 0, 0, 0))
        elif message_id == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            self.send(self.mav.extended_sys_state_encode(0, self.landed_state()))
        elif message_id == mav.MAVLINK_MSG_ID_ATTITUDE:
            self.send(self.mav.attitude_encode(round(self.now * 1e3), 0, 0, self.heading, 0, 0, 0))
        elif message_id == mav.MAVLINK_MSG_ID_SYS_STATUS:
            estimator, checks = mav.MAV_SYS_STATUS_AHRS, mav.MAV_SYS_STATUS_PREARM_CHECK
            present, enabled, passed = (estimator | checks * bit for bit in self.prearm_bits())
            health = passed & ~(estimator * (not self.estimator_is_sound))
            battery = (round(self.voltage * 1e3), -1, self.battery)
            self.send(self.mav.sys_status_encode(present, enabled, health, 0, *battery, *[0] * 6))
        elif message_id == mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            version = self.release[0] << 24 | self.release[1] << 16
            self.send(self.mav.autopilot_version_encode(0, version, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0))
        elif message_id == mav.MAVLINK_MSG_ID_GPS_RAW_INT:
            self.send(self.mav.gps_raw_int_encode(0, 3, *[0] * 7, 12, h_acc=round(self.accuracy * 1e3)))
        elif message_id == mav.MAVLINK_MSG_ID_HOME_POSITION:
            east, north, up = (self.home + self.estimate_error - self.origin) * self.scale
            self.send(self.mav.home_position_encode(0, 0, 0, north, east, -up, [1, 0, 0, 0], 0, 0, 0))
        elif message_id == mav.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN:
            east, north, up = self.origin
            latitude, longitude = degrees_of(east, north)
            place = (round(latitude * 1e7), round(longitude * 1e7), round((FIELD[2] + up) * 1e3))
            self.send(self.mav.gps_global_origin_encode(*place))

    def send(self, message: Any) -> None:
        if self.is_connected:
            self.mav.send(message, force_mavlink1=self.speaks_mavlink1)

    def landed_state(self) -> int:
        return int(mav.MAV_LANDED_STATE_IN_AIR if self.body.height > 0 else mav.MAV_LANDED_STATE_ON_GROUND)

    @abstractmethod
    def prearm_bits(self) -> tuple[bool, bool, bool]:
        """Whether SYS_STATUS shows its checks as present, enabled and healthy."""

    @abstractmethod
    def lose_transmitter(self) -> None: ...

    @abstractmethod
    def mode_number(self, main: int, sub: int) -> int: ...

    @abstractmethod
    def allows(self, mode: str) -> bool:
        """Whether it may enter `mode`, or arm in it."""

    @abstractmethod
    def takes(self, target: Vector) -> bool:
        """Receives a setpoint, and tells whether it follows it."""

    @abstractmethod
    def encode_parameter(self, value: float) -> tuple[float, int]: ...

    @abstractmethod
    def watch(self) -> None:
        """Runs the firmware's own checks, once a step."""


class Px4(Autopilot):
    NAME = "px4"
    FIRMWARE = mav.MAV_AUTOPILOT_PX4
    RESPONSE = (0.95, 0.65)
    WIND_REJECTION = 3.25
    EARTH_RADIUS = 6_371_000.0
    MODES: ClassVar[dict[str, int]] = {
        "follow": 0x0006_0000,
        "hover": 0x0304_0000,
        "land": 0x0604_0000,
        "pilot": 0x0003_0000,
        "return": 0x0504_0000,
    }

    PARAMETERS: ClassVar[dict[str, float]] = {
        "COM_OBL_RC_ACT": 0,
        "NAV_RCL_ACT": 2,
        "COM_RCL_EXCEPT": 0,
        "NAV_DLL_ACT": 0,
        "COM_LOW_BAT_ACT": 0,
        "COM_FLTT_LOW_ACT": 0,
        "GF_ACTION": 2,
        "COM_FLT_TIME_MAX": -1,
        "COM_WIND_MAX": -1.0,
        "COM_WIND_MAX_ACT": 0,
        "COM_DISARM_PRFLT": 10.0,
        "RTL_RETURN_ALT": 30.0,
        "EKF2_MCOEF": 0.15,
    }
    RETURN_HEIGHT = ("RTL_RETURN_ALT", 1)
    release = (1, 18)

    stream_began = ground_station_heard = -math.inf
    has_loss_failsafe = True
    has_transmitter = False
    is_failing_safe = False
    """OFFBOARD is still the mode that was asked for, and the next setpoint brings it back."""
    is_in_air = False

    def switch(self, mode: str) -> None:
        self.is_failing_safe = False
        super().switch(mode)

    def receive_heartbeat(self, message: Any) -> None:
        if message.type == mav.MAV_TYPE_GCS:
            self.ground_station_heard = self.now
            if self.parameters["NAV_DLL_ACT"]:
                self.mistakes.append("the bridge passed for the ground station that a failsafe watches")

    def say(self, text: str) -> None:
        if self.now - self.ground_station_heard < 2.5:
            super().say(text)

    def encode_parameter(self, value: float) -> tuple[float, int]:
        if isinstance(value, float):
            return value, mav.MAV_PARAM_TYPE_REAL32
        return struct.unpack("f", struct.pack("i", value))[0], mav.MAV_PARAM_TYPE_INT32

    def prearm_bits(self) -> tuple[bool, bool, bool]:
        return False, False, not self.prearm_failure

    def lose_transmitter(self) -> None:
        self.has_transmitter = False
        is_excepted = int(self.parameters["COM_RCL_EXCEPT"]) & {"follow": 4, "hover": 2}.get(self.mode, 0)
        if self.parameters["NAV_RCL_ACT"] == 2 and not is_excepted:
            self.switch("return")

    def landed_state(self) -> int:
        return int(mav.MAV_LANDED_STATE_IN_AIR if self.is_in_air else mav.MAV_LANDED_STATE_ON_GROUND)

    def mode_number(self, main: int, sub: int) -> int:
        return main << 16 | sub << 24

    def allows(self, mode: str) -> bool:
        return mode != "follow" or (self.now - self.last_setpoint <= 0.5 and self.now - self.stream_began >= 1.0)

    def takes(self, target: Vector) -> bool:
        if self.now - self.last_setpoint > 0.5:
            self.stream_began = self.now
        if self.is_failing_safe:
            self.switch("follow")
        return self.mode == "follow"

    def watch(self) -> None:
        # The land detector needs a velocity downwards. A position below the ground is not enough.
        is_descending = self.mode == "land" or self.motion[0, 2] < -0.3
        self.is_in_air = self.body.height > 0 or (self.is_in_air and not is_descending)
        if self.mode == "follow" and self.is_in_air and self.has_loss_failsafe and self.now - self.last_setpoint > 1.0:
            by_transmitter = {1: "hover", 2: "return", 3: "land"}[int(self.parameters["NAV_RCL_ACT"])]
            usual = "pilot" if self.has_transmitter or self.release <= (1, 16) else by_transmitter
            self.enter({0: usual, 3: "return", 4: "land", 5: "hover"}[int(self.parameters["COM_OBL_RC_ACT"])])
            self.is_failing_safe = True


class ArduCopter(Autopilot):
    NAME = "ardupilot"
    FIRMWARE = mav.MAV_AUTOPILOT_ARDUPILOTMEGA
    RESPONSE = (1.2, 0.7)
    WIND_REJECTION = 1.5
    EARTH_RADIUS = 6_378_100.0
    MODES: ClassVar[dict[str, int]] = {"follow": 4, "hover": 17, "land": 9, "pilot": 5, "return": 6}

    PARAMETERS: ClassVar[dict[str, float]] = {
        "FS_THR_ENABLE": 1,
        "FS_OPTIONS": 16,
        "FS_GCS_ENABLE": 0,
        "BATT_FS_LOW_ACT": 0,
        "BATT_FS_CRT_ACT": 0,
        "FENCE_ENABLE": 0,
        "FENCE_ACTION": 1,
        "GUID_TIMEOUT": 3,
        "FS_DR_ENABLE": 2,
        "RTL_ALT": 1500,
        "DISARM_DELAY": 10,
        "ARMING_CHECK": 1,
        "SYSID_ENFORCE": 0,
        # An analog monitor: `battery` counts down from 100 at boot, whatever `voltage` the pack has.
        "BATT_MONITOR": 4,
    }
    RETURN_HEIGHT = ("RTL_ALT", 100)
    release = (4, 6)

    takeoff_height: float | None = None
    fence_east = math.inf
    """It drops targets east of this."""

    def mode_number(self, main: int, sub: int) -> int:
        return main

    def encode_parameter(self, value: float) -> tuple[float, int]:
        return value, mav.MAV_PARAM_TYPE_INT32

    def prearm_bits(self) -> tuple[bool, bool, bool]:
        is_enabled = self.parameters["ARMING_CHECK"] != 0
        return True, is_enabled, is_enabled and not self.prearm_failure

    def receive_heartbeat(self, message: Any) -> None:
        if message.get_srcSystem() == self.system_id:
            self.mistakes.append("it passes heartbeats on to its other links, and this one has its own system id")

    def lose_transmitter(self) -> None:
        if self.parameters["FS_THR_ENABLE"] == 1 and not (
            self.mode == "follow" and int(self.parameters["FS_OPTIONS"]) & 4
        ):
            self.switch("return")

    def allows(self, mode: str) -> bool:
        return True

    def obey(self, command: Any) -> int:
        if command.command != TAKEOFF:
            return super().obey(command)
        if not self.armed or self.mode != "follow" or self.body.height > 0:
            return int(FAILED)
        self.takeoff_height = self.home[2] + command.param7 - self.body.ground
        self.target = self.body.rest_setpoint() + np.array([0, 0, self.takeoff_height])
        return int(ACCEPTED)

    def landed_state(self) -> int:
        is_taking_off = self.takeoff_height is not None and self.body.height > 0
        return int(mav.MAV_LANDED_STATE_TAKEOFF) if is_taking_off else super().landed_state()

    def takes(self, target: Vector) -> bool:
        if self.mode != "follow" or target[0] > self.fence_east:
            return False
        if self.takeoff_height is not None:
            self.mistakes.append("a target cancelled the takeoff")
            self.takeoff_height = None
        return self.body.height > 0

    def watch(self) -> None:
        # Without setpoints it flies on at the last velocity.
        if self.now - self.last_setpoint > self.parameters["GUID_TIMEOUT"]:
            self.motion = vector(AT_REST)
        elif self.now > self.last_setpoint:
            self.target = self.target + self.period * self.motion[0]
        if self.takeoff_height is not None and (self.mode != "follow" or self.body.height > 0.9 * self.takeoff_height):
            self.takeoff_height = None


def space_return_heights(vehicles: Sequence[Autopilot]) -> None:
    """With this, the default failsafes pass the preflight check."""
    for index, vehicle in enumerate(vehicles):
        vehicle.return_height = 30 + 4 * index
