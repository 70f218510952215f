"""Runs `fdgd rehearse` in a network namespace of its own, and reads the simulators' ground truth."""

import contextlib
import ctypes
import itertools
import math
import os
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import yaml
from autopilots import FIELD, POSITION_AND_YAW, ArduCopter, Px4, degrees_of, metres_of
from body import Vector, vector
from fdgd_swarm.action import Fly
from geometry_msgs.msg import PoseStamped
from pymavlink.dialects.v20 import ardupilotmega as mav
from rclpy.action import ActionClient
from ros_harness import Domain, Peer, Process, wait_for
from std_srvs.srv import Trigger
from wires import LOOPBACK

CLONE_NEWNET = 0x4000_0000
TRUTH_INTERVAL = 0.04


@contextlib.contextmanager
def own_network() -> Iterator[None]:
    """The simulators have fixed ports, and listen on every interface. Here there is only loopback."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net") as outside:
        if libc.unshare(CLONE_NEWNET) != 0:
            pytest.skip("NOT TESTED: only root can make the network namespace for the simulators")
        try:
            subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
            yield
        finally:
            assert libc.setns(outside.fileno(), CLONE_NEWNET) == 0


class Witness(threading.Thread):
    """Follows one simulator over a link that the bridge does not use."""

    def __init__(self, firmware: str, instance: int) -> None:
        super().__init__(daemon=True)
        self.is_px4, self.instance = firmware == "px4", instance
        self.stand_in = Px4 if self.is_px4 else ArduCopter
        self.mav = mav.MAVLink(self, 200, 1)
        self.mav.robust_parsing = True
        self.track: list[tuple[float, Vector]] = []
        """The true positions in the swarm frame, each with its time."""
        self.clock: list[float] = []
        """The simulator's own time at each of them."""
        self.heading = 0.0
        self.heartbeat: Any = None
        self.is_over = False

    @property
    def position(self) -> Vector:
        return self.track[-1][1]

    @property
    def armed(self) -> bool:
        return bool(self.heartbeat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def mode(self) -> str:
        names = {number: name for name, number in self.stand_in.MODES.items()}
        return names.get(self.heartbeat.custom_mode, "other")

    def write(self, data: bytes) -> None:
        self.socket.send(data)

    def command(self, command: int, *parameters: float) -> None:
        self.mav.command_long_send(self.instance + 1, 1, command, 0, *[*parameters, *[0] * 7][:7])

    def take_over(self) -> None:
        """As a switch on the transmitter would, into a mode that needs no sticks."""
        self.command(mav.MAV_CMD_DO_SET_MODE, 1, *((4, 3) if self.is_px4 else (17,)))

    def accept_setpoints(self) -> None:
        """OFFBOARD or GUIDED."""
        self.command(mav.MAV_CMD_DO_SET_MODE, 1, 6 if self.is_px4 else 4)

    def send_position(self, east: float, north: float, up: float) -> None:
        """In the vehicle's own frame, with no velocity."""
        header = (0, self.instance + 1, 1, mav.MAV_FRAME_LOCAL_NED, POSITION_AND_YAW)
        self.mav.set_position_target_local_ned_send(*header, north, east, -up, *[0] * 8)

    def set(self, name: str, value: float) -> None:
        self.mav.param_set_send(self.instance + 1, 1, name.encode(), value, mav.MAV_PARAM_TYPE_REAL32)

    def blow_north(self, speed: float) -> None:
        """Sets in at once."""
        arducopter = {"SIM_WIND_TC": 0.01, "SIM_WIND_DIR": 180, "SIM_WIND_SPD": speed}
        for name, value in ({"SIH_WIND_N": -speed} if self.is_px4 else arducopter).items():
            self.set(name, value)

    def connect(self) -> bool:
        self.socket = socket.socket(type=socket.SOCK_DGRAM if self.is_px4 else socket.SOCK_STREAM)
        self.socket.settimeout(0.5)
        if self.is_px4:
            self.socket.bind((LOOPBACK, 19410 + self.instance))
        port = 19450 + self.instance if self.is_px4 else 5762 + 10 * self.instance
        if self.socket.connect_ex((LOOPBACK, port)) != 0:
            self.socket.close()
            return False
        return True

    def run(self) -> None:
        wait_for(lambda: self.is_over or self.connect(), "the simulator's second link")
        with self.socket:
            while not self.is_over:
                with contextlib.suppress(OSError):
                    for message in self.mav.parse_buffer(self.socket.recv(65536)) or []:
                        self.receive(message)

    def receive(self, message: Any) -> None:
        if message.get_type() == "HEARTBEAT" and message.get_srcSystem() == self.instance + 1:
            self.heartbeat = message
            if not self.is_px4 and not self.track:
                self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_SIM_STATE, TRUTH_INTERVAL * 1e6)
        elif message.get_type() == "HIL_STATE_QUATERNION" and message.lat:
            self.clock.append(message.time_usec / 1e6)
            w, x, y, z = message.attitude_quaternion
            self.note(
                message.lat, message.lon, message.alt / 1e3, math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
            )
        elif message.get_type() == "SIM_STATE":
            self.clock.append(len(self.clock) * TRUTH_INTERVAL)
            self.note(message.lat_int, message.lon_int, message.alt, message.yaw)

    def note(self, latitude: int, longitude: int, altitude: float, heading: float) -> None:
        east, north = metres_of(latitude / 1e7, longitude / 1e7)
        self.track.append((time.monotonic(), vector([east, north, altitude - FIELD[2]])))
        self.heading = heading


def simulator_command(
    firmware: str, program: Path, instance: int, home: Any, folder: Path, parameters: dict[str, float]
) -> list[object]:
    """One vehicle under `home`, which keeps its files in `folder`. Only ArduCopter takes `parameters`."""
    program, (latitude, longitude) = program.resolve(), degrees_of(home[0], home[1])
    if firmware == "px4":
        place = [f"PX4_HOME_LAT={latitude}", f"PX4_HOME_LON={longitude}", f"PX4_HOME_ALT={FIELD[2]}"]
        model = ["PX4_SIMULATOR=sihsim", "PX4_SIM_MODEL=sihsim_quadx", "PX4_PARAM_EKF2_MCOEF=0.8"]
        command = [*place, *model, program, "-d", "-i", instance, "-w", ".", program.parents[1] / "etc"]
    else:
        (folder / "own.parm").write_text("".join(f"{name} {value}\n" for name, value in parameters.items()))
        defaults = program.parents[3] / "Tools/autotest/default_params/copter.parm"
        command = [program, "--model=quad", f"--instance={instance}", f"--sysid={instance + 1}"]
        command += [f"--home={latitude},{longitude},{FIELD[2]},0", f"--defaults={defaults},own.parm"]
    return ["env", "--chdir", folder, *command]


class Rehearsal:
    def __init__(self, domain: Domain, peer: Peer, firmware: str, program: str) -> None:
        self.domain, self.peer, self.firmware, self.program = domain, peer, firmware, program
        self.witnesses: list[Witness] = []

    def start(self, content: dict[str, Any], *flags: object) -> None:
        """Returns once every vehicle has passed the preflight check."""
        path = self.domain.folder / "scenario.yaml"
        path.write_text(yaml.safe_dump(content))
        self.start_shipped(str(path), content["drones"]["count"], *flags)

    def start_without_rehearsal(self, content: dict[str, Any], parameters: dict[str, float], *flags: object) -> None:
        """As a user does with real vehicles, which stand under the `homes`. Only ArduCopter takes `parameters`."""
        for instance, home in enumerate(content["drones"]["homes"]):
            (folder := self.domain.folder / f"vehicle{instance}").mkdir()
            command = simulator_command(self.firmware, Path(self.program), instance, home, folder, parameters)
            self.domain.start(*command, name="simulator")
        (path := self.domain.folder / "scenario.yaml").write_text(yaml.safe_dump(content))
        self.witness(self.domain.start("fdgd", "run", path, "--plant=mavlink", *flags), content["drones"]["count"])

    def start_shipped(self, name: str, vehicles: int, *flags: object) -> None:
        swarm = self.domain.start("fdgd", "rehearse", name, "--simulator", self.program, "--manual", *flags)
        self.watch(swarm, vehicles)

    def witness(self, swarm: Process, vehicles: int) -> None:
        self.swarm = swarm
        # Before the swarm, one simulator may run alone to tell its parameters.
        swarm.wait_for_log("[swarm.")
        self.witnesses = [Witness(self.firmware, index) for index in range(vehicles)]
        for witness in self.witnesses:
            witness.start()
        self.wait_for(lambda: all(witness.track for witness in self.witnesses), "the ground truth")

    def watch(self, swarm: Process, vehicles: int) -> None:
        self.witness(swarm, vehicles)
        self.wait_for(lambda: self.call("preflight").success or time.sleep(2), "the preflight check", 240)
        self.homes = self.positions()

    def close(self) -> None:
        for witness in self.witnesses:
            witness.is_over = True
        if self.witnesses and self.swarm.running:
            self.swarm.interrupt()

    def wait_for(self, condition: Callable[[], object], what: str, timeout: float = 120) -> None:
        self.peer.wait_for(lambda: condition() or not self.swarm.running, what, timeout)
        assert self.swarm.running, self.swarm.log

    def call(self, service: str) -> Any:
        """A call to a bridge that has just been killed is lost. One that is repeated joins the first."""
        return self.peer.call(Trigger, f"/swarm/bridge/{service}", again_after=3)

    def ask(self, *services: str) -> None:
        for service in services:
            reply = self.call(service)
            assert reply.success, f"{service}: {reply.message}"

    def process_of(self, subcommand: str, file: str = "") -> int:
        family = self.swarm.family().items()
        [process] = [pid for pid, words in family if words[1:2] == [subcommand] and file in words[2]]
        return process

    def follow(self, topic: str) -> Any:
        """Has the swarm follow the poses of the publisher that this returns."""
        publisher = self.peer.node.create_publisher(PoseStamped, topic, 10)
        self.orders = ActionClient(self.peer.node, Fly, "/swarm/mission/fly")
        self.wait_for(self.orders.server_is_ready, "the mission's action")
        goal = self.orders.send_goal_async(Fly.Goal(follow=topic))
        self.wait_for(lambda: goal.done() and publisher.get_subscription_count(), "the mission to follow")
        return publisher

    def drain_battery(self, instance: int) -> None:
        """To below a quarter, and not so far that the autopilot's own failsafe acts."""
        witness = self.witnesses[instance]
        if self.firmware == "px4":
            witness.set("SIM_BAT_MIN_PCT", 20)
        else:
            witness.command(mav.MAV_CMD_BATTERY_RESET, 1, 24)

    def positions(self) -> Vector:
        return vector([witness.position for witness in self.witnesses])

    def wait_until_at(self, places: Vector, radius: float, indices: Any = slice(None)) -> None:
        self.wait_for(lambda: np.linalg.norm(self.positions() - places, axis=1)[indices].max() < radius, "the places")

    def tracks(self, since: float | None = None) -> tuple[Vector, Vector]:
        """Times 50 ms apart, and the true positions by time and vehicle."""
        tracks = [list(witness.track) for witness in self.witnesses]
        times = np.arange(since or max(track[0][0] for track in tracks), min(track[-1][0] for track in tracks), 0.05)

        def resampled(track: list[tuple[float, Vector]]) -> Vector:
            stamps, positions = zip(*track, strict=True)
            return np.column_stack([np.interp(times, stamps, axis) for axis in np.transpose(positions)])

        return times, np.stack([resampled(track) for track in tracks], axis=1)

    def require_real_time(self, since: float) -> None:
        """The swarm goes by the wall, so a simulator that falls behind makes every time and lag meaningless."""
        for witness in self.witnesses:
            pairs = zip(list(witness.track), witness.clock, strict=False)
            behind = np.array([wall - own for (wall, _), own in pairs if wall > since])
            # The simulators pace themselves to within a few percent.
            if (slip := np.abs(behind[50:] - behind[:-50]).max()) > 0.3:
                pytest.skip(f"NOT TESTED: the machine is too busy, and a simulator slipped by {slip:.1f} s in 2 s")

    def closest_pair(self) -> float:
        positions = self.tracks()[1]
        pairs = itertools.combinations(range(len(self.witnesses)), 2)
        return min(float(np.linalg.norm(positions[:, a] - positions[:, b], axis=1).min()) for a, b in pairs)

    @contextlib.contextmanager
    def link_cut(self, instance: int) -> Iterator[None]:
        """Drops the bridge's packets to and from one vehicle. The namespace is the test's own."""
        protocol, port = ("udp", 14540 + instance) if self.firmware == "px4" else ("tcp", 5760 + 10 * instance)
        rules = f"{protocol} dport {port} drop; {protocol} sport {port} drop;"
        table = f"table ip cut {{ chain in {{ type filter hook input priority 0; {rules} }}; }}"
        subprocess.run(["nft", table], check=True)
        yield
        subprocess.run(["nft", "delete table ip cut"], check=True)


def program_of(variable: str) -> str:
    if not os.environ.get(variable):
        pytest.skip(f"NOT TESTED against the real firmware: set {variable} to its simulator's program")
    return os.environ[variable]
