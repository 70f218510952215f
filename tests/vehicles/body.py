"""The flight of a stand-in vehicle."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]

AT_REST = ((0, 0, 0), (0, 0, 0))
FASTEST_CLIMB, FASTEST_DESCENT = 3.0, 1.5


def vector(values: ArrayLike) -> Vector:
    return np.array(values, dtype=np.float64)


class Body:
    """A position-controlled vehicle over flat ground, in the swarm frame (metres, ENU)."""

    def __init__(
        self, start: ArrayLike, bandwidth: float, damping: float, wind: ArrayLike, wind_rejection: float | None = None
    ) -> None:
        """An autopilot has a time in which it cancels the wind, and limits its descent."""
        self.position = vector(start)
        self.velocity = np.zeros(3)
        self.ground = float(self.position[2])
        self.bandwidth = bandwidth
        self.damping = damping
        self.wind = vector(wind)
        """What is left of the wind's push."""
        self.wind_rejection = wind_rejection

    @property
    def height(self) -> float:
        return float(self.position[2]) - self.ground

    def rest_setpoint(self) -> Vector:
        """The setpoint that keeps it where it is, as an autopilot's own hover does."""
        return self.position - self.wind / self.bandwidth**2

    def step(self, target: Vector | None, period: float, motion: ArrayLike = AT_REST) -> None:
        """Flies towards `target`, or falls if there is none. `motion` is the target's velocity and acceleration."""
        velocity, feed_forward = vector(motion)
        if target is None:
            acceleration = vector([0, 0, -9.81])
        else:
            pull = self.bandwidth**2 * (target - self.position)
            drag = 2 * self.damping * self.bandwidth * (self.velocity - velocity)
            acceleration = pull - drag + feed_forward + self.wind
        self.velocity = self.velocity + period * acceleration
        if self.wind_rejection and target is not None and self.height > 0:
            self.wind = self.wind * (1 - period / self.wind_rejection)
            self.velocity[2] = np.clip(self.velocity[2], -FASTEST_DESCENT, FASTEST_CLIMB)
        if self.height + period * self.velocity[2] <= 0:
            self.position[2] = self.ground
            self.velocity = np.zeros(3)
        self.position = self.position + period * self.velocity
