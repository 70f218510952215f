"""Seven solar inverters hold the voltages of Baran and Wu's 33-bus feeder, and spare its transformer, through a day.

The plant is pandapower's nonlinear power flow. The agents know only its linearisation at noon.
"""

import argparse
from collections.abc import Callable

import fdgd
import numpy as np
import pandapower
import pandapower.networks
from central import ProjectedController
from numpy.typing import NDArray

Array = NDArray[np.float64]

BUSES = [9, 13, 17, 21, 24, 29, 32]
PEAK_MEGAWATTS = 0.75
MOST_MEGAVARS = 0.5
LOWEST, HIGHEST = 0.96, 1.04
TRANSFORMER_MEGAVARS = 2.0
# A round is over the limits from 0.001 p.u., or from 1% of the transformer's.
TOLERANCES = np.array([0.001, 0.01 * TRANSFORMER_MEGAVARS])


class Feeder:
    def __init__(self) -> None:
        self.net = pandapower.networks.case33bw()
        pandapower.create_sgens(self.net, BUSES, p_mw=0.0)

    def outputs(self, hour: float, megavars: Array) -> Array:
        """The inverters' voltages per unit, then the Mvar through the transformer. The day is made up."""
        sunshine = max(0.0, np.sin(np.pi * (hour - 6) / 12))
        self.net.load["scaling"] = 0.35 + 0.5 * np.exp(-(((hour - 19.5) / 2.5) ** 2))
        self.net.sgen["p_mw"], self.net.sgen["q_mvar"] = PEAK_MEGAWATTS * sunshine, megavars
        pandapower.runpp(self.net, numba=False)
        return np.append(self.net.res_bus.vm_pu[BUSES], self.net.res_ext_grid.q_mvar)

    def sensitivity(self) -> Array:
        nudges = 0.01 * np.eye(len(BUSES))
        return np.column_stack([self.outputs(12, nudge) - self.outputs(12, -nudge) for nudge in nudges]) / 0.02


def agents(gain: Array, hear_all: bool, learn_gain: bool = False) -> fdgd.Controller:
    """Each inverter spares its own reactive power, and states the limits of its own voltage."""
    transformer = len(BUSES)
    limits = [[{"output": index, "min": LOWEST, "max": HIGHEST}] for index in range(len(BUSES))]
    limits[0].append({"output": transformer, "max": TRANSFORMER_MEGAVARS})
    inverters = [
        {
            "name": f"bus{bus}",
            "cost": {"kind": "effort"},
            "bounds": {"min": -MOST_MEGAVARS, "max": MOST_MEGAVARS},
            "measures": list(range(transformer + 1)) if hear_all else [index, transformer],
            "output_limits": limits[index],
        }
        for index, bus in enumerate(BUSES)
    ]
    # The planner is told of a feeder at 1 p.u. with no load, where no limit is active.
    plant = {"kind": "static", "G": gain, "disturbance": [1] * len(BUSES) + [0]}
    keys = {"plant": plant, "agents": inverters, "graph": "ring", "method": {"learn_gain": learn_gain}}
    return fdgd.Scenario(keys).controller()


def central(gain: Array) -> ProjectedController:
    lowest, highest = [LOWEST] * len(BUSES) + [-np.inf], [HIGHEST] * len(BUSES) + [TRANSFORMER_MEGAVARS]
    return ProjectedController(gain, np.zeros(len(BUSES)), MOST_MEGAVARS, np.array(lowest), np.array(highest))


def droop(outputs: Array, megavars: Array) -> Array:
    """A local volt-var curve with a dead band of 2% and full output at 8%, through a low-pass filter."""
    wanted = np.interp(outputs[:-1], [0.92, 0.98, 1.02, 1.08], [MOST_MEGAVARS, 0, 0, -MOST_MEGAVARS])
    return megavars + 0.3 * (wanted - megavars)


def run(feeder: Feeder, hours: Array, control: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
    """The outputs and the reactive powers, with one row per round."""
    megavars, rows = np.zeros(len(BUSES)), []
    for hour in hours:
        outputs = feeder.outputs(hour, megavars)
        rows.append((outputs, megavars))
        megavars = control(outputs, megavars)
    return np.array([row[0] for row in rows]), np.array([row[1] for row in rows])


def compare(hours: Array) -> dict[str, tuple[Array, Array]]:
    feeder = Feeder()
    gain = feeder.sensitivity()
    informed, local = agents(gain, hear_all=True), agents(gain, hear_all=False)
    return {
        "no control": run(feeder, hours, lambda _, megavars: megavars),
        "local droop": run(feeder, hours, droop),
        "central": run(feeder, hours, central(gain).step),
        "fdgd, all voltages": run(feeder, hours, lambda outputs, _: informed.step(outputs)),
        "fdgd, own voltage": run(feeder, hours, lambda outputs, _: local.step(outputs)),
    }


def violations(outputs: Array) -> Array:
    """Per round, that of the worst voltage and that of the transformer."""
    voltages = np.maximum(LOWEST - outputs[:, :-1], outputs[:, :-1] - HIGHEST).max(axis=1)
    return np.column_stack([voltages, outputs[:, -1] - TRANSFORMER_MEGAVARS]).clip(min=0)


def plot(hours: Array, runs: dict[str, tuple[Array, Array]], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, (above, middle, below) = plt.subplots(3, sharex=True, figsize=(8, 7.5), layout="constrained")
    colors = ["gray", "tab:orange", "black", "tab:blue", "tab:green"]
    for (name, (outputs, megavars)), color in zip(runs.items(), colors, strict=True):
        above.plot(hours, outputs[:, :-1].max(axis=1), hours, outputs[:, :-1].min(axis=1), color=color, linewidth=1)
        middle.plot(hours, outputs[:, -1], color=color, linewidth=1)
        below.plot(hours, np.abs(megavars).sum(axis=1), color=color, linewidth=1, label=name)
    above.hlines([LOWEST, HIGHEST], hours[0], hours[-1], "red", "dashed", linewidth=0.8)
    middle.hlines(TRANSFORMER_MEGAVARS, hours[0], hours[-1], "red", "dashed", linewidth=0.8)
    above.set_ylabel("highest and lowest voltage (p.u.)")
    middle.set_ylabel("transformer (Mvar)")
    below.set(xlabel="hour", ylabel="inverters (Mvar)")
    below.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="between two rounds")
    parser.add_argument("--plot", help="a picture to write")
    arguments = parser.parse_args()
    hours = np.arange(0, 24, arguments.seconds / 3600, dtype=np.float64)
    runs = compare(hours)
    for name, (outputs, megavars) in runs.items():
        broken = violations(outputs)
        over, (voltage, transformer) = (broken > TOLERANCES).any(axis=1).sum(), broken.max(axis=0)
        cost = (megavars**2).sum(axis=1).mean() / 2
        print(f"{name:18} {over:4} rounds over, by {voltage:.4f} p.u. and {transformer:.3f} Mvar; mean cost {cost:.4f}")
    if arguments.plot:
        plot(hours, runs, arguments.plot)


if __name__ == "__main__":
    main()
