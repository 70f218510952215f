"""Seven solar inverters hold the voltages of Baran and Wu's 33-bus feeder through a day.

The plant is pandapower's nonlinear power flow. The agents know only its linearisation at noon.
"""

import argparse
from collections.abc import Callable

import fdgd
import numpy as np
import pandapower
import pandapower.networks
from numpy.typing import NDArray

Array = NDArray[np.float64]

BUSES = [9, 13, 17, 21, 24, 29, 32]
PEAK_MEGAWATTS = 0.75
MOST_MEGAVARS = 0.5
LOWEST, HIGHEST = 0.96, 1.04


class Feeder:
    def __init__(self) -> None:
        self.net = pandapower.networks.case33bw()
        pandapower.create_sgens(self.net, BUSES, p_mw=0.0)

    def voltages(self, hour: float, megavars: Array) -> Array:
        """At the inverters, per unit. The day's load and sunshine are made up."""
        sunshine = max(0.0, np.sin(np.pi * (hour - 6) / 12))
        self.net.load["scaling"] = 0.35 + 0.5 * np.exp(-(((hour - 19.5) / 2.5) ** 2))
        self.net.sgen["p_mw"], self.net.sgen["q_mvar"] = PEAK_MEGAWATTS * sunshine, megavars
        pandapower.runpp(self.net, numba=False)
        return np.array(self.net.res_bus.vm_pu[BUSES])

    def sensitivity(self) -> Array:
        nudges = 0.01 * np.eye(len(BUSES))
        return np.column_stack([self.voltages(12, nudge) - self.voltages(12, -nudge) for nudge in nudges]) / 0.02


def agents(gain: Array) -> fdgd.Controller:
    """Each inverter spares its own reactive power, and measures and watches only its own voltage."""
    inverters = [
        {
            "name": f"bus{bus}",
            "cost": {"kind": "effort"},
            "bounds": {"min": -MOST_MEGAVARS, "max": MOST_MEGAVARS},
            "measures": [index],
            "output_limits": [{"output": index, "min": LOWEST, "max": HIGHEST}],
        }
        for index, bus in enumerate(BUSES)
    ]
    # `auto` tunes the limits on this model, so it should have them at work: these are the voltages at noon.
    plant = {"kind": "static", "G": gain, "disturbance": Feeder().voltages(12, np.zeros(len(BUSES)))}
    return fdgd.Scenario({"plant": plant, "agents": inverters, "graph": "ring", "method": "exact"}).controller()


def droop(voltages: Array, megavars: Array) -> Array:
    """A local volt-var curve with a dead band of 2% and full output at 8%, through a low-pass filter."""
    wanted = np.interp(voltages, [0.92, 0.98, 1.02, 1.08], [MOST_MEGAVARS, 0, 0, -MOST_MEGAVARS])
    return megavars + 0.3 * (wanted - megavars)


def run(feeder: Feeder, hours: Array, control: Callable[[Array, Array], Array]) -> tuple[Array, Array]:
    """The voltages and the reactive powers, with one row per round."""
    megavars, rows = np.zeros(len(BUSES)), []
    for hour in hours:
        voltages = feeder.voltages(hour, megavars)
        rows.append((voltages, megavars))
        megavars = control(voltages, megavars)
    return np.array([row[0] for row in rows]), np.array([row[1] for row in rows])


def compare(hours: Array) -> dict[str, tuple[Array, Array]]:
    feeder = Feeder()
    controller = agents(feeder.sensitivity())
    return {
        "no control": run(feeder, hours, lambda _, megavars: megavars),
        "local droop": run(feeder, hours, droop),
        "fdgd, exact": run(feeder, hours, lambda voltages, _: controller.step(voltages)),
    }


def violation(voltages: Array) -> float:
    return float(max(0, LOWEST - voltages.min(), voltages.max() - HIGHEST))


def plot(hours: Array, runs: dict[str, tuple[Array, Array]], path: str) -> None:
    import matplotlib.pyplot as plt

    figure, (above, below) = plt.subplots(2, sharex=True, figsize=(8, 5.5), layout="constrained")
    for (name, (voltages, megavars)), color in zip(runs.items(), ["gray", "tab:orange", "tab:blue"], strict=True):
        above.plot(hours, voltages.max(axis=1), hours, voltages.min(axis=1), color=color)
        below.plot(hours, np.abs(megavars).sum(axis=1), color=color, label=name)
    above.hlines([LOWEST, HIGHEST], hours[0], hours[-1], "black", "dashed", linewidth=0.8)
    above.set_ylabel("highest and lowest voltage (p.u.)")
    below.set(xlabel="hour", ylabel="reactive power (Mvar)")
    below.legend()
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="between two rounds")
    parser.add_argument("--plot", help="a picture to write")
    arguments = parser.parse_args()
    hours = np.arange(0, 24, arguments.seconds / 3600, dtype=np.float64)
    runs = compare(hours)
    for name, (voltages, megavars) in runs.items():
        used = 24 * np.abs(megavars).sum(axis=1).mean()
        print(f"{name:12} worst violation {violation(voltages):.4f} p.u., reactive energy {used:.1f} Mvar h")
    if arguments.plot:
        plot(hours, runs, arguments.plot)


if __name__ == "__main__":
    main()
