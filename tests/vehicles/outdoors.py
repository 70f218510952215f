"""Drones that each have a computer of their own, and a laptop on the ground. It runs by the wall clock."""

import contextlib
import itertools
import math
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from autopilots import FIELD, ArduCopter, Px4
from body import Vector, vector
from hosts import Hosts
from rehearsal import Witness, simulator_command
from ros_harness import Peer, Process
from std_srvs.srv import Trigger
from wires import Udp

FLEETS = {
    "stand-ins": (["px4", "ardupilot", "px4", "px4"], {}),
    "px4": (["px4"] * 4, {"px4": "FDGD_PX4"}),
    "arducopter": (["ardupilot"] * 4, {"ardupilot": "FDGD_ARDUCOPTER"}),
}
"""The firmwares of four drones, and the variables that name their simulators."""


def on_board(homes: Any, firmwares: list[str], **drones: object) -> dict[str, Any]:
    """A scenario with one drone per home, whose links are those of the firmwares' simulators."""
    names = [f"drone{index}" for index in range(len(homes))]
    links = {"px4": "udpin:127.0.0.1:{}", "ardupilot": "tcp:127.0.0.1:{}"}
    ports = [14540 + index if kind == "px4" else 5760 + 10 * index for index, kind in enumerate(firmwares)]
    vehicles = {
        name: {"link": links[kind].format(port), "system_id": index + 1, "autopilot": kind}
        for index, (name, kind, port) in enumerate(zip(names, firmwares, ports, strict=True))
    }
    origin = dict(zip(["latitude", "longitude", "altitude"], FIELD, strict=True))
    mavlink = {"autopilot": firmwares[0], "origin": origin, "vehicles": vehicles}
    responses = {name: {"response": kind} for name, kind in zip(names, firmwares, strict=True)}
    return {
        "period": 0.05,
        "reach": "open",
        "drones": {"homes": homes, "on_board": True, "vehicle": {"latency": 0.1}, "vehicles": responses, **drones},
        "timeouts": {"input": 3},
        "bridge": {"takeoff_height": 3, "pose_timeout": 2, "accept_failsafes": "all", "mavlink": mavlink},
    }


class Outdoors(contextlib.AbstractContextManager["Outdoors"]):
    def __init__(self, hosts: Hosts, content: dict[str, Any], programs: dict[str, str], **radio: Any) -> None:
        """`programs` are the simulators, by firmware. Any other firmware gets a stand-in."""
        self.hosts, self.folder = hosts, hosts.domain.folder / "swarm"
        self.scenario = hosts.domain.folder / "scenario.yaml"
        self.names = list(content["bridge"]["mavlink"]["vehicles"])
        self.stand_ins: list[Any] = []
        self.bodies: list[Any] = []
        self.track: list[tuple[float, Vector]] = []
        """The true positions, each with its time."""
        self.is_over = False
        hosts.add("ground", *self.names, **radio)
        for index, (name, vehicle) in enumerate(content["bridge"]["mavlink"]["vehicles"].items()):
            with hosts.on(name):
                self.place(index, vehicle, content["drones"]["homes"][index], programs.get(vehicle["autopilot"]))
        self.scenario.write_text(yaml.safe_dump(content))
        if not radio.get("multicast", True):
            hosts.domain.env["ROS_STATIC_PEERS"] = ";".join(hosts.addresses.values())
        hosts.domain.run("fdgd", "split", self.scenario, "--out", self.folder)
        self.computers = {name: hosts.start(name, "fdgd", "start", self.folder / name) for name in self.names}
        self.physics = threading.Thread(target=self.fly)
        self.physics.start()
        self.start_ground()

    def place(self, index: int, vehicle: dict[str, Any], home: Any, program: str | None) -> None:
        if program:
            (folder := self.hosts.domain.folder / f"vehicle{index}").mkdir()
            command = simulator_command(vehicle["autopilot"], Path(program), index, home, folder, {"GUID_TIMEOUT": 1})
            self.hosts.domain.start(*command, name="simulator")
            self.bodies.append(Witness(vehicle["autopilot"], index))
            self.bodies[-1].start()
            return
        stand_in = (Px4 if vehicle["autopilot"] == "px4" else ArduCopter)(index + 1, Udp(14540 + index), home, home)
        stand_in.parameters |= {"GUID_TIMEOUT": 1} if vehicle["autopilot"] == "ardupilot" else {}
        vehicle["link"] = stand_in.wire.link
        self.stand_ins.append(stand_in)
        self.bodies.append(stand_in.body)

    def start_ground(self) -> None:
        self.ground: Process = self.hosts.start("ground", "fdgd", "start", self.folder)
        with self.hosts.on("ground"):
            self.peer = Peer(self.hosts.domain)

    def kill_ground(self) -> None:
        self.ground.close()
        self.peer.__exit__()

    def fly(self) -> None:
        began = time.monotonic()
        while not self.is_over:
            for stand_in in self.stand_ins:
                stand_in.step(time.monotonic() - began)
            # A simulator takes a while to tell where it is.
            with contextlib.suppress(IndexError):
                self.track.append((time.monotonic(), vector([body.position for body in self.bodies])))
            time.sleep(0.02)

    def wait_for(self, condition: Any, what: str, timeout: float = 180) -> None:
        self.peer.wait_for(condition, what, timeout)
        assert not [mistake for stand_in in self.stand_ins for mistake in stand_in.mistakes]

    def call(self, service: str) -> Any:
        return self.peer.call(Trigger, f"/swarm/bridge/{service}", again_after=8)

    def ask(self, *services: str) -> None:
        for service in services:
            reply = self.call(service)
            assert reply.success, f"{service}: {reply.message}"

    def wait_until_ready(self) -> None:
        logs = self.computers.values()
        self.wait_for(lambda: all("is ready at" in computer.log for computer in logs), "the vehicles", 240)
        self.wait_for(lambda: self.call("preflight").success or time.sleep(2), "the preflight check", 240)

    def misses(self, places: Any) -> Vector:
        return vector(np.linalg.norm(self.track[-1][1] - places, axis=1))

    def headings(self) -> Vector:
        """Radians anticlockwise from east."""
        return vector([math.pi / 2 - vehicle.heading for vehicle in self.stand_ins or self.bodies])

    def speed(self, drone: int) -> float:
        (before, there), (now, here) = self.track[-15], self.track[-1]
        return float(np.linalg.norm(here[drone] - there[drone]) / (now - before))

    def closest_pair(self, above: float = -math.inf) -> float:
        """Of the vehicles that are higher than `above`."""
        pairs = (pair for _, all in list(self.track) for pair in itertools.combinations(all[all[:, 2] > above], 2))
        return min(float(np.linalg.norm(a - b)) for a, b in pairs)

    def bytes_per_second(self, seconds: float) -> float:
        """By the drones' own beacons, so that a busy machine, which sends fewer, does not lower it."""

        def count() -> Vector:
            beacons = sum(file.read_text().count('{"beacon"') for file in self.folder.glob("*/log/*"))
            return vector([sum(map(self.hosts.bytes_sent, self.hosts.addresses)), beacons / 10 / len(self.names)])

        first = count()
        self.wait_for(lambda: time.sleep(1) or count()[1] > first[1] + seconds, "the beacons")
        sent, elapsed = count() - first
        return float(sent / elapsed)

    def steady_bytes_per_second(self) -> float:
        """Once discovery is over, which shows in two spans that agree. What is seldom sent comes once in each."""
        spans = [self.bytes_per_second(20), self.bytes_per_second(20)]
        while spans[-2] > 1.02 * spans[-1]:
            spans.append(self.bytes_per_second(20))
        return spans[-1]

    def __exit__(self, *_: object) -> None:
        self.is_over = True
        for body in self.bodies:
            body.is_over = True
        self.physics.join()
        self.peer.__exit__()
