"""In lockstep, real processes over real DDS give the simulator's numbers."""

import json

import numpy as np
import pytest
from ros_harness import ROOT

CASES = ROOT / "tests" / "cases"


def assert_same(result, expected):
    for field in ("steps", "input", "output", "estimates"):
        if field in expected:
            np.testing.assert_allclose(result[field], expected[field], rtol=0, atol=1e-10, err_msg=field)


@pytest.mark.parametrize("case", ["mixed", "ring15"])
def test_reference_cases(domain, case):
    expected = json.loads((CASES / f"{case}.json").read_text())["simulate"]
    assert_same(
        domain.json("fdgd", "run", CASES / f"{case}.yaml", "--lockstep", "--steps", expected["steps"]), expected
    )


@pytest.mark.parametrize(("method", "per_process"), [("fdgd", 1), ("exact", 2), ("local", 5)])
def test_drones_match_the_simulator_in_every_round(domain, tmp_path, method, per_process):
    run = ["drones", "--agents=5", "--steps=150", f"--method={method}", "--step-size=0.01"]
    simulated = domain.json("fdgd", "simulate", *run, "--csv", tmp_path / "simulated.csv")
    over_ros = domain.json(
        "fdgd", "run", *run, "--lockstep", f"--agents-per-process={per_process}", "--csv", tmp_path / "ros.csv"
    )
    assert_same(over_ros, simulated)
    tables = [np.genfromtxt(tmp_path / name, delimiter=",", names=True) for name in ("ros.csv", "simulated.csv")]
    assert tables[0].dtype.names == tables[1].dtype.names
    np.testing.assert_allclose(tables[0].tolist(), tables[1].tolist(), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("scenario", "method"),
    [("files/format1/series_and_prices", "exact"), ("cases/mixed", "tracking"), ("cases/mixed", "extra")],
)
def test_series_prices_and_the_other_methods_match_the_simulator(domain, scenario, method):
    run = [ROOT / f"tests/{scenario}.yaml", "--steps=40", f"--method={method}"]
    assert_same(domain.json("fdgd", "run", *run, "--lockstep"), domain.json("fdgd", "simulate", *run))


@pytest.mark.parametrize("late", ["plant", "drone1"])
def test_nodes_start_in_any_order(domain, late):
    planned = domain.plan("drones", "--agents=3", "--lockstep", "--steps=50", "--lockstep-timeout=100")
    nodes = {name: domain.start(*command, name=name) for name, command in planned.items() if name != late}
    nodes["drone0"].wait_for_log("running")
    if late != "plant":
        nodes["plant"].wait_for_log(f"waiting for {late}\n")
    nodes[late] = domain.start(*planned[late], name=late)
    assert nodes["plant"].wait() == 0
    assert "ERROR" not in nodes["plant"].log


def test_a_missing_agent_is_named(domain):
    nodes = domain.swarm("drones", "--agents=3", "--lockstep", "--lockstep-timeout=4", without=["drone1"])
    assert nodes["plant"].wait() == 1
    assert "lockstep round 0 has waited 4 s for" in nodes["plant"].log
    assert "drone1" in nodes["plant"].log.splitlines()[-1]
    assert nodes["drone0"].wait() == 1
    assert "drone1" in nodes["drone0"].log.splitlines()[-1]


def test_a_diverging_run_fails(domain):
    run = ["fdgd", "run", CASES / "high_gain.yaml", "--lockstep", "--step-size=0.5"]
    assert "--allow-unstable" in domain.run(*run, status=2).log
    failed = domain.run(*run, "--allow-unstable", status=1)
    assert "diverged" in failed.log
    assert not failed.family()
