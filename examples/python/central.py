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
        constraints = [self.input >= -reach, self.input <= reach, output[high] <= highest[high]]
        if low.any():
            constraints.append(output[low] >= lowest[low])
        # For this cost, a gradient step of size 1 ends at the reference.
        self.problem = cp.Problem(cp.Minimize(cp.sum_squares(self.input - reference)), constraints)

    def step(self, output: Array, applied: Array) -> Array:
        """The next input. It holds the applied one if the limits cannot be met."""
        self.offset.value = output - self.gain @ applied
        self.problem.solve(solver=cp.OSQP, warm_start=True)
        return applied if self.input.value is None else np.array(self.input.value)
