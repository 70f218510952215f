"""Watches drones from outside, as a user's own node would."""

import numpy as np
from fdgd_swarm.msg import Mission, Output
from numpy.typing import NDArray
from ros_harness import LATCHED, Peer

# Simulated time at five times the wall's keeps long flights short.
QUICK = "/**:\n  ros__parameters: {use_sim_time: true}\nplant:\n  ros__parameters: {real_time_factor: 5}\n"


def circle(count: int, target: tuple[float, float, float], radius: float = 3.0) -> NDArray[np.float64]:
    angles = 2 * np.pi * np.arange(count) / count
    return np.array(target) + radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


class Flight:
    def __init__(self, peer: Peer, namespace: str = "/swarm") -> None:
        self.peer = peer
        self.outputs = peer.listen(Output, f"{namespace}/output")
        self.missions = peer.listen(Mission, f"{namespace}/mission", LATCHED)

    def output(self) -> Output:
        """The next output."""
        self.outputs.clear()
        return self.peer.wait_for(lambda: self.outputs, "an output")[-1]

    def mission(self) -> Mission:
        return max(self.peer.wait_for(lambda: self.missions, "a mission"), key=lambda mission: mission.version)

    def engaged(self) -> Output:
        self.outputs.clear()
        self.peer.wait_for(lambda: self.outputs and all(a.engaged for a in self.outputs[-1].agents), "all agents")
        return self.outputs[-1]

    def reach(self, places: NDArray[np.float64], within: float = 0.01, but: int | None = None) -> Output:
        """Waits until the drones, but for one, have been that close to `places` for 50 outputs in a row."""

        def is_there(output: Output) -> bool:
            misses = np.linalg.norm(np.reshape(output.values, (-1, 3)) - places, axis=1)
            return all(miss < within for drone, miss in enumerate(misses) if drone != but)

        self.outputs.clear()
        self.peer.wait_for(
            lambda: len(self.outputs) >= 50 and all(map(is_there, self.outputs[:-51:-1])), f"the drones at {places}"
        )
        return self.outputs[-50]
