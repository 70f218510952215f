"""The Python module against the command line, on the paper's experiment with 15 agents."""

import timeit
from collections.abc import Callable

import fdgd
import numpy as np
from measure import fastest, print_heading, print_row, verdict
from numpy.typing import NDArray

ROUNDS = 2_000_000


def microseconds(call: Callable[[], object]) -> float:
    return min(timeit.repeat(call, number=5000, repeat=9)) / 5000 * 1e6


def print_python_cost() -> None:
    """What one agent's cost in Python adds to a step, beside the time of its own call."""

    def cost(u: NDArray[np.float64], y: NDArray[np.float64]) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
        error = y - 1
        return float(u @ u + error @ error) / 2, u, error

    def step(first: object) -> float:
        agents = [{"name": f"a{index}", "cost": terms if index else first} for index in range(15)]
        keys = {"plant": {"kind": "static", "G": np.ones((3, 15))}, "agents": agents, "graph": "ring"}
        controller = fdgd.Scenario(keys, method="fdgd", step_size=1e-9).controller()
        return microseconds(lambda: controller.step(output))

    terms = [{"kind": "effort", "over": "all"}, {"kind": "tracking", "reference": 1}]
    estimate, output = np.zeros(15), np.full(3, 0.5)
    added, own = step(cost) - step(terms), microseconds(lambda: cost(estimate, output))
    print_row(
        f"Added by a cost whose call takes {own:.1f} µs", f"{added:.1f} µs", "", verdict("50% more", added < 1.5 * own)
    )


def main() -> None:
    print_heading("Call", "Python", "Command line", "Target")
    scenario = fdgd.Scenario("paper")
    controller, output = scenario.controller(), np.full(3, 0.5)
    step = min(timeit.repeat(lambda: controller.step(output), number=20_000)) / 20_000
    print_row("`step`", f"{step * 1e6:.1f} µs", "", verdict("5 µs", step < 5e-6))
    print_python_cost()
    ours = min(timeit.repeat(lambda: fdgd.Scenario("paper").simulate(ROUNDS, every=1000), number=1))
    theirs = fastest(5, "simulate", "paper", "--steps", ROUNDS).seconds
    print_row(f"`simulate`, {ROUNDS:,} rounds", f"{ours:.2f} s", f"{theirs:.2f} s", verdict("20%", ours < 1.2 * theirs))


if __name__ == "__main__":
    main()
