"""The baseline for limits: one controller that knows every cost, and projects its step onto the linearised limits."""

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class ProjectedController:
    """Minimises ½‖u − reference‖², with |u| ≤ reach and lowest ≤ y ≤ highest. An infinite end is no limit."""

    def __init__(self, gain: Array, reference: Array, reach: float, lowest: Array, highest: Array) -> None:
        self.gain = gain
        self.input, self.offset = cp.Variable(gain.shape[1]), cp.Parameter(gain.shape[0])
        output, low, high = gain @ self.input + self.offset, np.isfinite(lowest), np.isfinite(highest)
        bounds, excesses = [self.input >= -reach, self.input <= reach], [output[high] - highest[high]]
        if low.any():
            excesses.append(lowest[low] - output[low])
        # For this cost, a gradient step of size 1 ends at the reference.
        cost = cp.Minimize(cp.sum_squares(self.input - reference))
        self.problem = cp.Problem(cost, bounds + [excess <= 0 for excess in excesses])
        self.nearest = cp.Problem(cp.Minimize(cp.sum_squares(cp.pos(cp.hstack(excesses)))), bounds)

    def step(self, output: Array, applied: Array) -> Array:
        """The next input. If the limits cannot be met, it breaks them as little as it can."""
        self.offset.value = output - self.gain @ applied
        self.problem.solve(solver=cp.OSQP, warm_start=True)
        if self.input.value is None:
            self.nearest.solve()
        return np.array(self.input.value)
