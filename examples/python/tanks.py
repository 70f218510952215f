"""Two pumps hold two levels of Johansson's nonlinear quadruple tank, while its valves switch.

The new setting is not minimum-phase. The determinant of G changes its sign, so agents that keep the old G push the
wrong way.
"""

import argparse

import fdgd
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# From IEEE Trans. Control Systems Technology 8(3), 2000, in centimetres, seconds and volts.
TANK, OUTLET, GRAVITY = np.array([28, 32, 28, 32]), np.array([0.071, 0.057, 0.071, 0.057]), 981
# Per setting: each pump's flow per volt, and the share of it that goes to its lower tank.
SETTINGS = [([3.33, 3.35], [0.70, 0.60]), ([3.14, 3.29], [0.43, 0.34])]
WANTED = np.array([12.4, 12.7])
PERIOD, SWITCH, END = 5, 2 * 3600, 12 * 3600


def inflow(setting: int) -> Array:
    """Into each tank, per volt of each pump."""
    (first, second), (left, right) = SETTINGS[setting]
    return np.array([[left * first, 0], [0, right * second], [0, (1 - right) * second], [(1 - left) * first, 0]])


def gain(setting: int, levels: Array) -> Array:
    """From the volts to the lower levels at rest, near these levels."""
    flows = inflow(setting)
    slopes: Array = np.sqrt(2 * levels[:2] / GRAVITY) / OUTLET[:2]
    return slopes[:, None] * (flows[:2] + flows[2:])


def run(knowledge: str) -> Array:
    """The lower levels in each round, for agents whose G is `fixed`, `given` or `learned`."""
    levels = np.array([12.4, 12.7, 1.8, 1.4])
    pumps = [
        {
            "name": f"pump{pump}",
            "cost": {"kind": "tracking", "outputs": [pump], "reference": WANTED[pump]},
            "bounds": {"min": 0, "max": 6},
        }
        for pump in range(2)
    ]
    controller = fdgd.Scenario(
        {
            "period": PERIOD,
            "plant": {"kind": "external", "G": gain(0, levels), "settling_time": 500},
            "agents": pumps,
            "method": {"kind": "exact", "step_size": 4e-4, "initial_estimate": 3, "learn_gain": knowledge == "learned"},
        }
    ).controller()
    rows = []
    for time in range(0, END, PERIOD):
        setting = int(time >= SWITCH)
        rows.append(levels[:2])
        volts = controller.input
        controller.step(levels[:2], G=gain(setting, levels) if knowledge == "given" else None)
        for _ in range(PERIOD):
            drained = OUTLET * np.sqrt(2 * GRAVITY * levels)
            levels = np.maximum(levels + (inflow(setting) @ volts - drained + [*drained[2:], 0, 0]) / TANK, 0)
    return np.array(rows)


def plot(runs: dict[str, Array], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
    for tank, panel in enumerate(panels):
        for (name, levels), color in zip(runs.items(), ["gray", "tab:blue", "tab:orange"], strict=True):
            panel.plot(np.arange(0, END, PERIOD) / 3600, levels[:, tank], color=color, label=f"{name} G")
        panel.axhline(WANTED[tank], color="black", linestyle="dashed", linewidth=0.8)
        panel.set_ylabel(f"level {tank + 1} (cm)")
    panels[1].set_xlabel("time (h)")
    panels[0].legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", help="a picture to write")
    arguments = parser.parse_args()
    runs = {knowledge: run(knowledge) for knowledge in ("fixed", "given", "learned")}
    for name, levels in runs.items():
        print(f"{name:8} G: within {np.abs(levels[-3600 // PERIOD :] - WANTED).max():.4f} cm in the last hour")
    if arguments.plot:
        plot(runs, arguments.plot)


if __name__ == "__main__":
    main()
