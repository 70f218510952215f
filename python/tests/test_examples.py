import sys
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

sys.path.insert(0, str(Path(__file__).parents[2] / "examples/python"))
import dispatch  # noqa: E402
import feeder  # noqa: E402


def test_the_dispatch_matches_equal_marginal_costs():
    def supply(price):
        return np.clip((price - dispatch.PRICE) / dispatch.CURVATURE, 0, dispatch.CAPACITY)

    price = brentq(lambda price: supply(price).sum() - dispatch.DEMAND, 0, 100, xtol=1e-13)
    scenario = dispatch.scenario()
    summary = scenario.simulate(20_000).summary
    for found in summary["input"], scenario.check()["optimum"]:
        assert np.abs(found - supply(price)).max() < 1e-6
    assert abs(summary["limits"][0]["multiplier"] - price) < 1e-6


def test_the_feeder_holds_its_voltages_at_noon():
    runs = feeder.compare(np.linspace(11.5, 12.5, 150))
    left = {name: feeder.violation(voltages[-20:]) for name, (voltages, _) in runs.items()}
    assert left["no control"] > 0.02 and left["local droop"] > 0.005 and left["fdgd, exact"] < 0.001
