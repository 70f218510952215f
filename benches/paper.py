"""The time of one round of the paper's experiment: fdgd against NumPy and tvopt, on the same draw."""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from measure import fastest, fdgd, print_heading, print_row, verdict
from numpy.typing import NDArray
from tvopt import costs, distributed_solvers, networks

Array = NDArray[np.float64]

OUTPUTS = 3
REFERENCE = 0.5
STEP_SIZE = 1e-5
COMPARED_ROUNDS = 200
REPEATS = 5
TARGETS = {(15, "NumPy"): 10, (15, "tvopt"): 100, (100, "NumPy"): 3}


class Experiment:
    def __init__(self, agents: int) -> None:
        random, identity = np.random.default_rng(1), np.eye(agents)
        band = [np.roll(identity, shift, axis=1) for shift in (-1, 0, 1)]
        a = np.tensordot(random.normal(size=3), band, 1)
        self.agents = agents
        self.a = 0.2 * a / np.linalg.norm(a, 2)
        self.b, self.e = random.normal(size=(2, agents))
        self.c = random.normal(size=(OUTPUTS, agents))
        self.disturbance = random.uniform(size=agents)
        self.effort = random.uniform(0.001, 0.1, agents)
        self.weights = np.sum(band, axis=0) / 3
        self.gain = self.c @ np.linalg.solve(identity - self.a, np.diag(self.b))

    def write_scenario(self, folder: Path) -> Path:
        matrices = {"A": self.a, "B": np.diag(self.b), "C": self.c, "E": np.diag(self.e)}
        for name, matrix in matrices.items():
            np.save(folder / name, matrix)
        tracking = {"kind": "tracking", "reference": REFERENCE}
        scenario = {
            "plant": {"kind": "linear", "disturbance": list(self.disturbance)} | {m: f"{m}.npy" for m in matrices},
            "graph": "ring",
            "method": {"step_size": STEP_SIZE},
            "agents": [
                {"name": f"agent{index}", "cost": [{"kind": "effort", "over": "all", "weight": weight}, tracking]}
                for index, weight in enumerate(self.effort)
            ],
        }
        path = folder / "experiment.yaml"
        path.write_text(json.dumps(scenario))
        return path

    def numpy_dense(self, rounds: int) -> Array:
        """All that is constant is folded into three matrices, and the mixing is one BLAS call."""
        count = self.agents
        mixing = self.weights - STEP_SIZE * np.diag(self.effort)
        motion, descent = self.folded()
        copies, joint = np.zeros((count, count)), np.append(np.zeros(2 * count), 1.0)
        state, applied = joint[:count], joint[count:-1]
        for _ in range(rounds):
            applied[:] = copies.diagonal()
            copies = mixing.dot(copies)
            copies -= descent.dot(joint)
            state[:] = motion.dot(joint)
        return copies

    def numpy_ring(self, rounds: int) -> Array:
        """The same with the ring's mixing as sums of shifted rows, in place."""
        count = self.agents
        own = np.repeat(1 - 3 * STEP_SIZE * self.effort[:, None], count, axis=1)
        motion, descent = self.folded()
        padded, total = np.zeros((count + 2, count)), np.zeros((count, count))
        before, copies, after = padded[:-2], padded[1:-1], padded[2:]
        joint = np.append(np.zeros(2 * count), 1.0)
        state, applied = joint[:count], joint[count:-1]
        for _ in range(rounds):
            applied[:] = copies.diagonal()
            padded[0], padded[-1] = copies[-1], copies[0]
            np.multiply(own, copies, out=total)
            total += before
            total += after
            np.multiply(total, 1 / 3, out=copies)
            copies -= descent.dot(joint)
            state[:] = motion.dot(joint)
        return copies

    def folded(self) -> tuple[Array, Array]:
        """The next state, and the step against the tracking gradient, as maps of (x, u, 1)."""
        motion = np.column_stack([self.a, np.diag(self.b), self.e * self.disturbance])
        error = np.column_stack([self.c, np.zeros_like(self.c), np.full(OUTPUTS, -REFERENCE)])
        return motion, STEP_SIZE * self.gain.T @ error

    def tvopt(self, rounds: int) -> Array:
        """Its distributed gradient method, one iteration per round, with the measurement as each cost's linear term."""
        count = self.agents
        measured = np.zeros((count, 1))
        private = [costs.Quadratic(weight * np.eye(count), measured) for weight in self.effort]
        for cost in private:
            cost.b = measured
        problem = {"f": costs.SeparableCost(private), "network": networks.Network(networks.circle_graph(count))}
        copies, state, push = np.zeros((count, 1, count)), np.zeros(count), self.e * self.disturbance
        for _ in range(rounds):
            measured[:, 0] = self.gain.T @ (self.c @ state - REFERENCE)
            state = self.a @ state + self.b * copies[:, 0].diagonal() + push
            copies = distributed_solvers.dpgm(problem, STEP_SIZE, copies, num_iter=1)
        return copies[:, 0].T


def seconds_per_round(loop: Callable[[int], Array]) -> float:
    def timed(rounds: int) -> float:
        started = time.perf_counter()
        loop(rounds)
        return time.perf_counter() - started

    rounds = int(0.5 * COMPARED_ROUNDS / timed(COMPARED_ROUNDS))
    return (min(timed(rounds) for _ in range(REPEATS)) - min(timed(0) for _ in range(REPEATS))) / rounds


def seconds_in_fdgd(rounds: int, *arguments: object) -> float:
    """Per round, without loading and planning."""
    long, empty = (fastest(REPEATS, "simulate", *arguments, "--steps", steps).seconds for steps in (rounds, 0))
    return (long - empty) / rounds


def compare(agents: int, rounds: int, folder: Path) -> None:
    experiment = Experiment(agents)
    scenario = experiment.write_scenario(folder)
    copies = np.array(fdgd("simulate", scenario, "--steps", COMPARED_ROUNDS).report["estimates"])
    ours = seconds_in_fdgd(rounds, scenario)
    baselines = {"NumPy": [experiment.numpy_dense, experiment.numpy_ring], "tvopt": [experiment.tvopt]}
    for name, loops in baselines.items():
        apart = max(np.abs(loop(COMPARED_ROUNDS) - copies).max() for loop in loops)
        if not apart < 1e-10 * np.abs(copies).max():
            sys.exit(f"{name} computes something else: its copies differ by {apart}")
        theirs, target = min(map(seconds_per_round, loops)), TARGETS.get((agents, name))
        outcome = verdict(f"{target}×", theirs / ours >= target) if target else "none"
        print_row(agents, f"{ours * 1e6:.3g} µs", f"{name} {theirs * 1e6:.4g} µs", f"{theirs / ours:.1f}×", outcome)


def main() -> None:
    print_heading("Agents", "fdgd, per round", "Baseline", "Faster by", "Target")
    with tempfile.TemporaryDirectory() as folder:
        compare(15, 5_000_000, Path(folder))
        compare(100, 500_000, Path(folder))


if __name__ == "__main__":
    main()
