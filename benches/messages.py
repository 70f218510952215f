"""A round at 10% loss, where the simulator passes every message: fdgd against NumPy doing the same work."""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import fastest, fdgd, print_heading, print_row, verdict
from paper import COMPARED_ROUNDS, REFERENCE, REPEATS, STEP_SIZE, Array, Experiment, seconds_per_round

AGENTS, LOSS, ROUNDS = 15, 0.1, 200_000


def numpy_loop(experiment: Experiment, method: str, loss: float, rounds: int) -> Array:
    """All agents at once. Each keeps, per side of the ring, the last message or its ADMM vector."""
    random, sides = np.random.default_rng(0), (np.arange(AGENTS) + np.array([[-1], [1]])) % AGENTS
    copies, state, kept = np.zeros((AGENTS, AGENTS)), np.zeros(AGENTS), np.zeros((2, AGENTS, AGENTS))
    sent, push, effort = kept.copy(), experiment.e * experiment.disturbance, experiment.effort[:, None]
    for _ in range(rounds):
        arrives = random.random((2, AGENTS, 1)) >= loss
        gradients = effort * copies + (experiment.c @ state - REFERENCE) @ experiment.gain
        state = experiment.a @ state + experiment.b * copies.diagonal() + push
        if method == "fdgd":
            np.copyto(kept, copies[sides], where=arrives)
            copies = (copies + kept[0] + kept[1]) / 3 - STEP_SIZE * gradients
        else:
            np.copyto(kept, (kept + sent[[[1], [0]], sides]) / 2, where=arrives)
            copies = (copies - STEP_SIZE * gradients + (kept[0] + kept[1]) / 4) / 1.5
            sent = 2 * copies - kept
    return copies


def main() -> None:
    print_heading("Method at 10% loss", "fdgd, per round", "NumPy", "Faster by", "Target")
    experiment = Experiment(AGENTS)
    with tempfile.TemporaryDirectory() as folder:
        perfect, lossy = experiment.write_scenario(Path(folder)), Path(folder, "lossy.yaml")
        lossy.write_text(json.dumps(json.loads(perfect.read_text()) | {"network": {"loss": LOSS}}))
        for method in "fdgd", "exact":
            # The two draw different losses, so they are compared without any.
            copies = fdgd("simulate", perfect, "--method", method, "--steps", COMPARED_ROUNDS).report["estimates"]
            if not np.allclose(copies, numpy_loop(experiment, method, 0, COMPARED_ROUNDS), rtol=0, atol=1e-12):
                sys.exit(f"NumPy computes something else than `{method}`")
            long, empty = (fastest(REPEATS, "simulate", lossy, "--method", method, "--steps", n) for n in (ROUNDS, 0))
            ours = (long.seconds - empty.seconds) / ROUNDS
            theirs = seconds_per_round(partial(numpy_loop, experiment, method, LOSS))
            times = (f"{seconds * 1e6:.3g} µs" for seconds in (ours, theirs))
            print_row(method, *times, f"{theirs / ours:.1f}×", verdict("10×", theirs >= 10 * ours))


if __name__ == "__main__":
    main()
