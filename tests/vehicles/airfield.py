"""Runs a swarm and its stand-in vehicles in simulated time.

The clock moves on only once the bridge and the agents have had their round, so a flight takes seconds, and a busy
machine slows it down instead of tripping its timeouts.
"""

import contextlib
import itertools
import os
import signal
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
import yaml
from body import Body, Vector, vector
from fdgd_swarm.msg import Input, Output
from rclpy.time import Time
from ros_harness import NEWEST, ROOT, Domain, Peer, message_of, values_of, wait_for
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

LAYOUT = [(0, 3, 0), (-3, -3, 0), (3, -3, 0)]
"""Where three vehicles stand."""
TARGET = [6, 2, 4]
OFFSETS = [[0, 2, 0], [-2, -2, 0], [2, -2, 0]]
PLACES = vector(OFFSETS) + TARGET
ROUND_PATIENCE = 0.5
"""Seconds of wall time after which a round goes ahead without a message."""

SERVICES = ["preflight", "arm", "takeoff", "engage", "hold", "return", "land", "disarm"]
SERVICES += ["drone0/engage", "drone0/land", "drone1/arm", "drone1/takeoff", "drone1/land", "drone1/return"]
"""Only those that the tests call, since each client slows every round down."""

T = TypeVar("T")


class Vehicle(Protocol):
    mistakes: list[str]

    def step(self, now: float) -> None: ...


class HasBody(Protocol):
    body: Body


def scenario(response: object, bridge: dict[str, Any]) -> dict[str, Any]:
    """Three drones that fly from LAYOUT to PLACES."""
    return {
        "format": 1,
        "period": 0.05,
        "drones": {
            "count": 3,
            "formation": OFFSETS,
            "target": TARGET,
            "vehicle": {"response": response, "latency": 0.1},
            "safety": {"speed": 1, "separation": 1.5},
        },
        "bridge": bridge,
    }


def shipped(name: str) -> tuple[dict[str, Any], Vector]:
    """A shipped scenario of four drones on a circle, and their places."""
    content = yaml.safe_load((ROOT / f"config/scenarios/{name}.yaml").read_text())
    formation = content["drones"]["formation"]
    angles = np.radians(formation.get("rotation", 0) + 90 * np.arange(4))
    circle = formation["radius"] * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(4)])
    return content, circle + content["drones"]["target"]


def closest_pair(vehicles: Iterable[HasBody]) -> float:
    pairs = itertools.combinations([vehicle.body.position for vehicle in vehicles], 2)
    return min(float(np.linalg.norm(a - b)) for a, b in pairs)


def errors(vehicles: Iterable[HasBody], places: Iterable[Vector] = PLACES) -> list[float]:
    """How far each vehicle really is from its place."""
    return [
        float(np.linalg.norm(vehicle.body.position - place)) for vehicle, place in zip(vehicles, places, strict=True)
    ]


class Airfield:
    def __init__(self, domain: Domain, peer: Peer, cleanup: contextlib.ExitStack) -> None:
        self.domain, self.peer, self.node, self.cleanup = domain, peer, peer.node, cleanup
        self.clock = self.node.create_publisher(Clock, "/clock", NEWEST)
        self.diagnostics = peer.diagnostics()
        self.vehicles: list[Vehicle] = []
        self.period = 0.05
        self.rounds = 0
        self.in_real_time = False
        self.by_launch_file = False
        self.newest: dict[str, Any] = {}
        self.awaited: list[str] = []
        self.always: Callable[[], bool] = lambda: True
        """What must hold after every round."""

    @property
    def now(self) -> float:
        return self.rounds * self.period

    @property
    def stamp(self) -> Any:
        return Time(nanoseconds=round(self.now * 1e9)).to_msg()

    @property
    def output(self) -> Any:
        return self.newest["output"]

    def positions(self) -> Vector:
        """As the agents see them."""
        return vector(self.output.values).reshape(-1, 3)

    def applied(self) -> Vector:
        return vector(self.output.applied).reshape(-1, 3)

    def closing(self, *things: Any) -> Sequence[Any]:
        return [self.cleanup.enter_context(contextlib.closing(thing)) for thing in things]

    def start(self, content: dict[str, Any], plant: str, vehicles: Sequence[Vehicle], **settings: object) -> None:
        """`settings` are launch arguments, or the same flags of `fdgd run`."""
        path = self.domain.folder / "scenario.yaml"
        path.write_text(yaml.safe_dump(content))
        self.vehicles, self.period = list(vehicles), content.get("period", 0.02)
        self.agents = [f"drone{index}" for index in range(content["drones"]["count"])]
        self.awaited = self.topics = ["output", *(f"{agent}/input" for agent in self.agents)]
        for topic in self.topics:
            self.keep_newest(Output if topic == "output" else Input, topic)
        # A server drops its reply to a client that it has not discovered yet, so all are made early.
        self.clients = {name: self.node.create_client(Trigger, f"/swarm/bridge/{name}") for name in SERVICES}
        settings |= {"plant": plant, "monitor": False, "agents_per_process": len(self.agents)}
        settings["use_sim_time"] = not self.in_real_time
        if self.by_launch_file:
            arguments = [f"{name}:={value}" for name, value in {"scenario": path, **settings}.items()]
            self.swarm = self.domain.start("ros2", "launch", "fdgd_swarm", "swarm.launch.py", *arguments)
        else:
            flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
            self.swarm = self.domain.start("fdgd", "run", path, *flags)

    def process_of(self, subcommand: str) -> int:
        [process] = [pid for pid, words in self.swarm.family().items() if words[1:2] == [subcommand]]
        return process

    def signal_agents(self, number: signal.Signals) -> None:
        os.kill(self.process_of("agent"), number)
        self.awaited = self.topics if number == signal.SIGCONT else ["output"]

    def pause_bridge(self, seconds: float) -> None:
        """It wakes to a clock that has jumped, as the wall's does. A tick left in its queue would hide the pause."""
        bridge = self.process_of("bridge")
        self.wait_for(lambda: not self.is_behind("output"), "the bridge to have had its round")
        os.kill(bridge, signal.SIGSTOP)
        for _ in range(round(seconds / self.period)):
            self.step_vehicles()
        os.kill(bridge, signal.SIGCONT)

    def restart_bridge(self, meanwhile: Callable[[], object], number: signal.Signals = signal.SIGKILL) -> None:
        """Ends it, and starts the next after `meanwhile`. It needs `use_respawn`."""
        lines, launcher, bridge = self.log().count("is ready at"), self.swarm.popen.pid, self.process_of("bridge")
        os.kill(launcher, signal.SIGSTOP)
        os.kill(bridge, number)
        self.awaited = []

        def has_ended() -> bool:
            return Path(f"/proc/{bridge}/stat").read_text().rpartition(")")[2].split()[0] == "Z"

        self.wait_for(has_ended, "the bridge to end")
        meanwhile()
        del self.newest["output"]
        os.kill(launcher, signal.SIGCONT)
        # Time stands still until then, so that a busy machine does not lengthen the absence.
        starts = self.log().count("no flight begins until")
        wait_for(lambda: self.log().count("no flight begins until") > starts, "the new bridge to start")
        # A client could miss the new bridge's reply, since the dead one's services linger.
        for name, client in self.clients.items():
            self.node.destroy_client(client)
            self.clients[name] = self.node.create_client(Trigger, f"/swarm/bridge/{name}")
        self.awaited = self.topics
        self.wait_for(lambda: self.log().count("is ready at") > lines, "the new bridge")

    def keep_newest(self, kind: Any, topic: str) -> None:
        self.node.create_subscription(kind, f"/swarm/{topic}", lambda new: self.newest.update({topic: new}), NEWEST)

    def is_behind(self, topic: str) -> bool:
        return topic not in self.newest or self.newest[topic].header.stamp != self.stamp

    def step_vehicles(self) -> None:
        self.rounds += 1
        for vehicle in self.vehicles:
            vehicle.step(self.now)
            assert not vehicle.mistakes, vehicle.mistakes
        assert self.always(), f"at {self.now:.2f} s"

    def step(self) -> None:
        self.step_vehicles()
        self.clock.publish(Clock(clock=self.stamp))
        # In real time the nodes' stamps never match, so a round takes its period.
        # A bridge sends no output until it has heard a vehicle.
        is_lockstep = "output" in self.newest and not self.in_real_time
        deadline = time.monotonic() + (ROUND_PATIENCE if is_lockstep else self.period)
        while any(map(self.is_behind, self.awaited)) and time.monotonic() < deadline and self.swarm.running:
            self.peer.executor.spin_once(timeout_sec=0.005)
        self.peer.executor.spin_once(timeout_sec=0)

    def record(self, seconds: float, measure: Callable[[], T]) -> list[T]:
        """Runs for that long, and measures after each round."""
        measured = []
        for _ in range(round(seconds / self.period)):
            self.step()
            measured.append(measure())
        return measured

    def run(self, seconds: float) -> None:
        self.record(seconds, lambda: None)

    def run_until(self, condition: Callable[[], object], within: float) -> None:
        """Fails unless `condition` comes true `within` that much simulated time."""
        deadline = self.now + within
        while not condition():
            assert self.now < deadline, f"not within {within} s; the agents see {self.positions()}"
            self.step()

    def wait_for(self, condition: Callable[[], object], what: str, is_paced: bool = True) -> None:
        """Runs until something happens that takes wall time, such as discovery or a report.

        Paced, it runs no faster than the wall. Otherwise a whole return can pass between two reports.
        """

        def step() -> None:
            assert self.swarm.running, self.log()
            due = time.monotonic() + is_paced * self.period
            self.step()
            time.sleep(max(0, due - time.monotonic()))

        wait_for(condition, what, pause=step)

    def wait_for_status(self, agent: str, text: str) -> None:
        name = f"/swarm/bridge/{agent}"
        self.diagnostics.pop(name, None)
        self.wait_for(lambda: text in message_of(self.diagnostics, name), f"{agent} to be {text!r}")

    def wait_until_ready(self, indices: Sequence[int] | None = None) -> None:
        lines = [f"drone{index} is ready" for index in indices or range(len(self.agents))]
        self.wait_for(lambda: all(line in self.log() for line in lines), "the vehicles to be ready")

        def is_heard(agent: str) -> bool:
            status = self.diagnostics.get(f"/swarm/bridge/{agent}")
            return status is not None and values_of(status)["input age (s)"] != "none"

        self.wait_for(lambda: all(map(is_heard, self.agents)), "the agents")
        self.wait_for(lambda: all(client.service_is_ready() for client in self.clients.values()), "the services")

    def ask(self, service: str, succeeds: bool = True) -> str:
        call = self.clients[service].call_async(Trigger.Request())
        self.wait_for(call.done, f"the reply to {service}", is_paced=False)
        assert call.result().success == succeeds, call.result().message
        return str(call.result().message)

    def fly(self) -> None:
        self.wait_until_ready()
        for service in ("arm", "takeoff", "engage"):
            self.ask(service)

    def stop(self, number: signal.Signals = signal.SIGINT) -> int:
        """Ctrl-C, while the vehicles fly on. Returns the exit status."""
        self.awaited = ["output"]
        os.killpg(self.swarm.popen.pid, number)
        wait_for(lambda: not self.swarm.running, "the swarm to end", pause=self.step)
        self.awaited = []
        return self.swarm.wait()

    def log(self) -> str:
        return self.swarm.log + self.swarm.stdout
