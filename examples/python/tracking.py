"""Gradient tracking as a method of your own, beside the built-in ones."""

import fdgd
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class MyTracking:
    memories = 2  # the tracker, and the last gradient
    shared_memories = 1

    def update(
        self, copy: Array, memory: Array, gradient: Array, step_size: float, mixed: Array
    ) -> tuple[Array, Array]:
        tracker = mixed[1] + gradient - memory[1]
        return mixed[0] - step_size * tracker, np.array([tracker, gradient])


if __name__ == "__main__":
    scenario = fdgd.Scenario({"paper": {"agents": 6}})
    for name, run in scenario.compare([MyTracking, "tracking", "exact", "fdgd"], 5000, every=100).items():
        print(f"{name:12} ends {run.summary['input_error']:.1e} from the optimum")
