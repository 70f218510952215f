"""A round of 50 agents with 50 limits, against the feeder example's central projected controller."""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import fdgd
import numpy as np
from measure import print_heading, print_row, verdict

sys.path.insert(0, str(Path(__file__).parents[1] / "examples/python"))
from central import Array, ProjectedController  # noqa: E402

SIZE, ROUNDS = 50, 600


def timed(control: Callable[[Array, Array], Array], gain: Array, offsets: Array) -> tuple[Array, Array]:
    """The median and the mean processor time of a round, and the last input."""
    applied, seconds = np.zeros(SIZE), []
    for offset in offsets:
        output, started = gain @ applied + offset, time.process_time()
        applied = control(output, applied)
        seconds.append(time.process_time() - started)
    return np.array([np.median(seconds), np.mean(seconds)]), applied


def main() -> None:
    random = np.random.default_rng(0)
    gain, reference = random.normal(size=(SIZE, SIZE)) / SIZE**0.5, random.uniform(-1, 1, SIZE)
    # The disturbance drifts, so that neither side can reuse its last answer.
    offsets = 0.1 * np.sin(np.arange(ROUNDS)[:, None] / 500 + random.uniform(0, 6, SIZE))
    agents = [
        {
            "name": f"a{index}",
            "cost": {"kind": "effort", "reference": reference[index]},
            "bounds": {"min": -1, "max": 1},
            "output_limits": [{"output": index, "max": 0.3}],
        }
        for index in range(SIZE)
    ]
    swarm = fdgd.Scenario({"plant": {"kind": "static", "G": gain}, "agents": agents, "graph": "ring"}).controller()
    central = ProjectedController(gain, reference, 1, np.full(SIZE, -np.inf), np.full(SIZE, 0.3))
    ours, _ = timed(lambda output, _: swarm.step(output), gain, offsets)
    theirs, optimum = timed(central.step, gain, offsets)
    active, apart = (gain @ optimum + offsets[-1] > 0.299).sum(), np.linalg.norm(swarm.input - optimum)
    print_heading("Round", "All 50 agents", "CVXPY with OSQP", "Faster by", "Target")
    targets = verdict("20×", theirs[0] > 20 * ours[0]), ""
    for name, own, other, target in zip(("Median", "Mean"), ours, theirs, targets, strict=True):
        print_row(name, f"{own * 1e6:.0f} µs", f"{other * 1e6:.0f} µs", f"{other / own:.1f}×", target)
    print(f"\nAt the end {active} limits are active, and the inputs are {apart / np.linalg.norm(optimum):.1%} apart.")


if __name__ == "__main__":
    main()
