"""The baseline: a drone's F-DGD agent in rclpy and NumPy. Usage: rclpy_agent.py AGENT_FILE

It has the topics and the QoS of `fdgd agent`, and only its work in a healthy swarm: no diagnostics, timeouts or limits.
"""

import contextlib
import json
import sys
import time
from array import array
from functools import partial
from pathlib import Path

import numpy as np
import rclpy
from fdgd_swarm.msg import Input, Mission, Output, State, SwarmHeader
from numpy.typing import NDArray
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

LATCHED = QoSProfile(depth=4, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=4)
BEST_EFFORT = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)


class Agent(Node):
    def __init__(self, file: Path) -> None:
        stored = json.loads(file.read_text())
        view, self.lockstep = stored["view"], stored["pace"]["timing"] == "lockstep"
        super().__init__(view["name"], namespace="/swarm")
        self.index, self.period, mission = view["index"], view["period"], view["mission"]
        self.neighbors = np.array([neighbor["index"] for neighbor in view["neighbors"]])
        self.weights = np.array([neighbor["weight"] for neighbor in view["neighbors"]])
        self.anchor, self.step_size = view["cost"]["formation"]["anchor"], mission["step_size"]
        self.places = np.array([[slot[axis] + mission["target"][axis] for axis in "xyz"] for slot in mission["slots"]])
        self.copy: NDArray[np.float64] = np.array(view["initial_input"])
        self.beats = np.zeros(len(self.places), np.uint32)
        self.header = SwarmHeader(swarm_id=view["swarm"], incarnation=time.time_ns() // 1000)
        # In lockstep by the round's parity, since a neighbor can be one round ahead.
        self.outputs: dict[int, Output] = {}
        self.states: list[dict[int, State]] = [{}, {}]
        self.timer = None

        publishing, subscribing = (LATCHED, LATCHED) if self.lockstep else (RELIABLE, BEST_EFFORT)
        self.input_topic = self.create_publisher(Input, f"{view['name']}/input", publishing)
        self.state_topic = self.create_publisher(State, f"{view['name']}/state", publishing)
        self.create_subscription(Output, "output", self.on_output, subscribing)
        self.create_subscription(Mission, "mission", self.on_mission, LATCHED)
        for link, neighbor in enumerate(view["neighbors"]):
            self.create_subscription(State, f"{neighbor['name']}/state", partial(self.on_state, link), subscribing)
        if self.lockstep:
            self.publish()

    def slot(self, header: SwarmHeader) -> int:
        return int(header.round % 2) if self.lockstep else 0

    def on_mission(self, mission: Mission) -> None:
        target = mission.target
        self.places = np.array([[slot.x + target.x, slot.y + target.y, slot.z + target.z] for slot in mission.slots])
        self.step_size = mission.step_size

    def on_output(self, output: Output) -> None:
        self.outputs[self.slot(output.header)] = output
        if self.lockstep:
            self.run_round()
        elif self.timer is None:
            self.timer = self.create_timer(self.period, self.run_round)

    def on_state(self, link: int, state: State) -> None:
        self.states[self.slot(state.header)][link] = state
        if self.lockstep:
            self.run_round()

    def run_round(self) -> None:
        slot = self.slot(self.header)
        states = self.states[slot]
        if slot not in self.outputs or len(states) < len(self.neighbors):
            return
        misses = np.frombuffer(self.outputs[slot].values).reshape(-1, 3) - self.places
        pulls = (misses[self.index] - misses[self.neighbors]) / 2
        gradient = np.empty_like(misses)
        gradient[:] = 2 * misses.sum(axis=0) / len(misses) ** 2
        gradient[self.neighbors] -= pulls
        gradient[self.index] += pulls.sum(axis=0) + 2 * self.anchor * misses[self.index]

        copies = np.array([np.frombuffer(states[link].estimate) for link in range(len(states))])
        self.copy = self.copy + self.weights @ (copies - self.copy) - self.step_size * gradient.ravel()
        for state in states.values():
            np.maximum(self.beats, np.frombuffer(state.heartbeats, np.uint32), out=self.beats)
        self.beats[self.index] += 1
        if self.lockstep:
            states.clear()
            del self.outputs[slot]
        self.header.round += 1
        self.publish()

    def publish(self) -> None:
        self.header.stamp = self.get_clock().now().to_msg()
        copy, beats = array("d", self.copy.tobytes()), array("I", self.beats.tobytes())
        self.input_topic.publish(Input(header=self.header, values=copy[3 * self.index : 3 * self.index + 3]))
        self.state_topic.publish(State(header=self.header, estimate=copy, heartbeats=beats))


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Agent(Path(sys.argv[1])))
