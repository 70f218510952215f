"""A plant of your own as an rclpy node, for `swarm.launch.py scenario:=rooms.yaml plant:=external`."""

import contextlib
import time
from functools import partial

import numpy as np
import rclpy
from fdgd_swarm.msg import Input, Mission, Output, Standing, SwarmHeader
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

# In the scenario's order. Each has one input.
AGENTS = ["living_room", "bedroom"]
PERIOD = 0.05
INPUT_TIMEOUT = 1.0
# The agents never learn the weather.
OUTDOORS = 8.0
WARMING = np.array([[4.0, 1.0], [1.0, 3.0]])


class Rooms(Node):
    def __init__(self) -> None:
        super().__init__("plant", namespace="/swarm")
        self.header = SwarmHeader(incarnation=time.time_ns() // 1000)
        self.power = np.zeros(len(AGENTS))
        self.heard_at = np.full(len(AGENTS), -np.inf)
        self.temperatures = np.full(2, OUTDOORS)

        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(Mission, "mission", self.on_mission, latched)
        for agent, name in enumerate(AGENTS):
            self.create_subscription(Input, f"{name}/input", partial(self.on_input, agent), qos_profile_sensor_data)
        self.outputs = self.create_publisher(Output, "output", 4)
        self.create_timer(PERIOD, self.run_round)

    def on_mission(self, mission: Mission) -> None:
        self.header.swarm_id = self.header.swarm_id or mission.header.swarm_id

    def on_input(self, agent: int, message: Input) -> None:
        is_for_us = (message.header.swarm_id, message.plant_incarnation) == (
            self.header.swarm_id,
            self.header.incarnation,
        )
        if is_for_us and len(message.values) == 1 and np.isfinite(message.values[0]):
            self.power[agent], self.heard_at[agent] = message.values[0], time.monotonic()

    def run_round(self) -> None:
        # Here you would command your actuators and read your sensors.
        self.temperatures += 0.4 * (OUTDOORS + WARMING @ self.power - self.temperatures)

        if self.header.swarm_id:
            self.header.stamp = self.get_clock().now().to_msg()
            engaged = time.monotonic() - self.heard_at < INPUT_TIMEOUT
            agents = [Standing(valid=True, age=0.0, engaged=bool(each)) for each in engaged]
            values, applied = self.temperatures.tolist(), self.power.tolist()
            self.outputs.publish(Output(header=self.header, values=values, applied=applied, agents=agents))
            self.header.round += 1


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Rooms())
