import sys
from pathlib import Path

import fdgd
import numpy as np
from scipy.optimize import brentq

sys.path.insert(0, str(Path(__file__).parents[2] / "examples/python"))
import dispatch  # noqa: E402
import feeder  # noqa: E402
import tanks  # noqa: E402
import tracking  # noqa: E402


def test_the_dispatch_matches_equal_marginal_costs():
    def supply(price):
        return np.clip((price - dispatch.PRICE) / dispatch.CURVATURE, 0, dispatch.CAPACITY)

    price = brentq(lambda price: supply(price).sum() - dispatch.DEMAND, 0, 100, xtol=1e-13)
    scenario = dispatch.scenario()
    summary = scenario.simulate(20_000).summary
    for found in summary["input"], scenario.check()["optimum"]:
        assert np.abs(found - supply(price)).max() < 1e-6
    assert abs(summary["limits"][0]["multiplier"] - price) < 1e-6


def test_the_feeder_holds_its_limits_at_noon():
    runs = feeder.compare(np.linspace(11.5, 12.5, 100))
    over = {name: (feeder.violations(outputs) > feeder.TOLERANCES).any(axis=1) for name, (outputs, _) in runs.items()}
    assert over["no control"].all() and over["local droop"].all()
    assert not over["central"][10:].any() and not over["fdgd, all voltages"][10:].any()
    cost = {name: (megavars[-1] ** 2).sum() for name, (_, megavars) in runs.items()}
    assert abs(cost["fdgd, all voltages"] / cost["central"] - 1) < 0.02


def test_tracking_in_python_gives_the_built_in_numbers():
    ours, theirs = (
        fdgd.Scenario({"paper": {"agents": 4}}, step_size=0.002)
        .compare([tracking.MyTracking, "tracking"], 200)
        .values()
    )
    np.testing.assert_allclose(ours.input, theirs.input, atol=1e-14)
    assert np.abs(ours.input[-1]).max() > 0.01


def test_the_tanks_follow_their_valves_only_with_the_new_gain():
    off = {
        knowledge: np.abs(tanks.run(knowledge)[-720:] - tanks.WANTED).max()
        for knowledge in ("fixed", "given", "learned")
    }
    assert off["fixed"] > 2 and off["given"] < 0.1 and off["learned"] < 0.5
