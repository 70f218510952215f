"""The inverters of feeder.py with a G that is wrong by 30%, with and without `learn_gain`."""

import argparse

import numpy as np
from feeder import TOLERANCES, Array, Feeder, agents, run, violations


def compare(hours: Array) -> dict[str, tuple[Array, Array, Array]]:
    """Per round: the outputs, the cost, and the largest error of a row of G as a share of that row at noon."""
    feeder = Feeder()
    right = feeder.sensitivity()
    wrong = right * np.random.default_rng(0).choice([0.7, 1.3], right.shape)

    def day(gain: Array, learn_gain: bool) -> tuple[Array, Array, Array]:
        controller, errors = agents(gain, hear_all=True, learn_gain=learn_gain), []

        def control(outputs: Array, _: Array) -> Array:
            errors.append((np.linalg.norm(controller.G - right, axis=1) / np.linalg.norm(right, axis=1)).max())
            return controller.step(outputs)

        outputs, megavars = run(feeder, hours, control)
        return outputs, (megavars**2).sum(axis=1) / 2, np.array(errors)

    return {"right G": day(right, False), "wrong G": day(wrong, False), "learned G": day(wrong, True)}


def plot(hours: Array, runs: dict[str, tuple[Array, Array, Array]], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, (above, below) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
    for (name, (_, cost, error)), color in zip(runs.items(), ["tab:blue", "gray", "tab:orange"], strict=True):
        above.plot(hours, cost, color=color, linewidth=1, label=name)
        below.plot(hours, 100 * error, color=color, linewidth=1)
    above.set_ylabel("cost (Mvar²)")
    below.set(xlabel="hour", ylabel="distance from G at noon (%)")
    above.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="between two rounds")
    parser.add_argument("--plot", help="a picture to write")
    arguments = parser.parse_args()
    hours = np.arange(0, 24, arguments.seconds / 3600, dtype=np.float64)
    runs = compare(hours)
    for name, (outputs, cost, _) in runs.items():
        over = (violations(outputs) > TOLERANCES).any(axis=1).sum()
        print(f"{name:10} mean cost {cost.mean():.5f}, {over} rounds over the limits")
    if arguments.plot:
        plot(hours, runs, arguments.plot)


if __name__ == "__main__":
    main()
