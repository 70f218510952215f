"""The flight of a stand-in vehicle."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]


def vector(values: ArrayLike) -> Vector:
    return np.array(values, dtype=np.float64)


class Body:
    """A position-controlled vehicle over flat ground, in the swarm frame (metres, ENU)."""

    def __init__(self, start: ArrayLike, bandwidth: float, damping: float, wind: ArrayLike) -> None:
        self.position = vector(start)
        self.velocity = np.zeros(3)
        self.ground = float(self.position[2])
        self.bandwidth = bandwidth
        self.damping = damping
        self.wind = vector(wind)

    @property
    def height(self) -> float:
        return float(self.position[2]) - self.ground

    def rest_setpoint(self) -> Vector:
        """The setpoint that keeps it where it is, as an autopilot's own hover does."""
        return self.position - self.wind / self.bandwidth**2

    def step(self, target: Vector | None, period: float) -> None:
        """Flies towards `target`, or falls if there is none."""
        if target is None:
            acceleration = vector([0, 0, -9.81])
        else:
            pull = self.bandwidth**2 * (target - self.position)
            acceleration = pull - 2 * self.damping * self.bandwidth * self.velocity + self.wind
        self.velocity = self.velocity + period * acceleration
        if self.height + period * self.velocity[2] <= 0:
            self.position[2] = self.ground
            self.velocity = np.zeros(3)
        self.position = self.position + period * self.velocity
