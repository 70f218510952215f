"""A round with every message passed, against NumPy doing the same work."""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measure import UNREACHED_EVENT, fdgd, print_heading, print_row, verdict
from paper import COMPARED_ROUNDS, STEP_SIZE, Array, Experiment, seconds_in_fdgd, seconds_per_round

AGENTS, LOSS, ROUNDS = 15, 0.1, 200_000


def numpy_loop(experiment: Experiment, method: str, loss: float, rounds: int) -> Array:
    """All agents at once, with the constants folded. Each keeps, per side, the last copy or its ADMM vector."""
    random, sides = np.random.default_rng(0), (np.arange(AGENTS) + np.array([[-1], [1]])) % AGENTS
    opposites = sides + np.array([[AGENTS], [0]])
    copies, kept = np.zeros((AGENTS, AGENTS)), np.zeros((2, AGENTS, AGENTS))
    sent, decay = kept.copy(), np.repeat(STEP_SIZE * experiment.effort[:, None], AGENTS, axis=1)
    own, (motion, descent) = (1 / 3 if method == "fdgd" else 1) - decay, experiment.folded()
    joint = np.append(np.zeros(2 * AGENTS), 1.0)
    state, applied = joint[:AGENTS], joint[AGENTS:-1]
    for _ in range(rounds):
        arrives = random.random((2, AGENTS, 1)) >= loss
        applied[:] = copies.diagonal()
        if method == "fdgd":
            np.copyto(kept, copies.take(sides, axis=0), where=arrives)
            copies = own * copies + (kept[0] + kept[1]) / 3 - descent.dot(joint)
        else:
            np.copyto(kept, (kept + sent.reshape(-1, AGENTS).take(opposites, axis=0)) / 2, where=arrives)
            copies = (own * copies + (kept[0] + kept[1]) / 4 - descent.dot(joint)) / 1.5
            sent = 2 * copies - kept
        state[:] = motion.dot(joint)
    return copies


def main() -> None:
    print_heading("Method", "Loss", "Every message", "NumPy", "Faster by", "Aim")
    experiment = Experiment(AGENTS)
    with tempfile.TemporaryDirectory() as folder:
        perfect, eventful = experiment.write_scenario(Path(folder)), Path(folder, "eventful.yaml")
        for method, loss in ("fdgd", 0), ("fdgd", LOSS), ("exact", LOSS):
            # The two draw different losses, so they are compared without any.
            copies = fdgd("simulate", perfect, "--method", method, "--steps", COMPARED_ROUNDS).report["estimates"]
            if not np.allclose(copies, numpy_loop(experiment, method, 0, COMPARED_ROUNDS), rtol=0, atol=1e-12):
                sys.exit(f"NumPy computes something else than `{method}`")
            content = json.loads(perfect.read_text()) | {"network": {"loss": loss}} | UNREACHED_EVENT
            eventful.write_text(json.dumps(content))
            ours = seconds_in_fdgd(ROUNDS, eventful, "--method", method)
            baselines = (
                [partial(numpy_loop, experiment, method, loss)]
                if loss
                else [experiment.numpy_dense, experiment.numpy_ring]
            )
            theirs = min(map(seconds_per_round, baselines))
            times = (f"{seconds * 1e6:.3g} µs" for seconds in (ours, theirs))
            print_row(method, f"{loss:.0%}", *times, f"{theirs / ours:.1f}×", verdict("4×", theirs >= 4 * ours))


if __name__ == "__main__":
    main()
