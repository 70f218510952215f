"""The Python module against the command line, on the paper's experiment with 15 agents."""

import timeit

import fdgd
import numpy as np
from measure import fastest, print_heading, print_row, verdict

ROUNDS = 2_000_000


def main() -> None:
    print_heading("Call", "Python", "Command line", "Target")
    scenario = fdgd.Scenario("paper")
    controller, output = scenario.controller(), np.full(3, 0.5)
    step = min(timeit.repeat(lambda: controller.step(output), number=20_000)) / 20_000
    print_row("`step`", f"{step * 1e6:.1f} µs", "", verdict("20 µs", step < 20e-6))
    ours = min(timeit.repeat(lambda: fdgd.Scenario("paper").simulate(ROUNDS, every=1000), number=1))
    theirs = fastest(5, "simulate", "paper", "--steps", ROUNDS).seconds
    print_row(f"`simulate`, {ROUNDS:,} rounds", f"{ours:.2f} s", f"{theirs:.2f} s", verdict("20%", ours < 1.2 * theirs))


if __name__ == "__main__":
    main()
