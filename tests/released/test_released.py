"""What record.py recorded of each release is still true. If a test here fails, mend the product, never the record."""

import contextlib
import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from fdgd_swarm.msg import Output
from graph import SCENARIOS, graph, split, start
from interface import HERE, PARTS, report_of
from ros_harness import LATCHED


def recorded(pattern):
    paths = sorted(HERE.glob(f"*/{pattern}"))
    assert paths, f"no release has {pattern}"
    return pytest.mark.parametrize("record", paths, ids=lambda path: str(path.relative_to(HERE)))


def lost(record: Path, facts):
    promised = set(record.read_text().splitlines())
    assert promised
    return "\n".join(sorted(promised - set(facts)))


@recorded("facts/*.txt")
def test_the_interface_only_grows(domain, record):
    if missing := lost(record, PARTS[record.stem](domain)):
        pytest.fail(f"no longer true:\n{missing}")


@pytest.mark.parametrize("files", ["stored", "new"])
@recorded("graphs/*.txt")
def test_the_graph_only_grows(domain, peer, tmp_path, record, files):
    scenario = record.stem
    if "crazyswarm" in scenario:
        pytest.importorskip("crazyflie_interfaces", reason="NOT TESTED: this bridge needs crazyflie_interfaces")
    stored = record.parents[1] / "split" / scenario
    folder = stored if files == "stored" else split(domain, scenario, tmp_path / "split")
    before = len(domain.processes)
    start(domain, scenario, folder)

    def ended():
        return [process.log for process in domain.processes[before:] if not process.running]

    with contextlib.suppress(AssertionError):
        peer.wait_for(lambda: ended() or not lost(record, graph(peer)), "the graph")
    assert not ended()
    if missing := lost(record, graph(peer)):
        pytest.fail(f"no longer true:\n{missing}")


@pytest.mark.parametrize("scenario", ["drones", "local"])
@recorded("split")
def test_stored_drones_fly_their_scheduled_mission(domain, peer, record, scenario):
    outputs = peer.listen(Output, "/swarm/output")
    start(domain, scenario, record / scenario)
    places = np.ravel(np.add([[2, 0, 0], [-1, 2, 0], [-1, -2, 0]], [0, 1, 2]))
    peer.wait_for(lambda: outputs and np.allclose(outputs[-1].values, places, rtol=0, atol=0.05), "the last places")


@recorded("split/linear")
def test_stored_agents_compute_what_their_scenario_says(domain, peer, record):
    outputs = peer.listen(Output, "/swarm/output", LATCHED)
    start(domain, "linear", record)
    flown = peer.wait_for(lambda: next((each for each in outputs if each.header.round >= 50), None), "round 50")
    simulated = domain.json("fdgd", "simulate", SCENARIOS / "linear.yaml", "--steps", flown.header.round)
    np.testing.assert_allclose(flown.applied, simulated["input"], rtol=0, atol=1e-12)


@recorded("numbers.jsonl")
def test_stored_scenarios_and_bags_give_the_same_numbers(domain, record):
    corrections = [each for file in record.parent.glob("corrected.yaml") for each in yaml.safe_load(file.read_text())]
    for run in map(json.loads, record.read_text().splitlines()):
        for correction in corrections:
            run["gives"] |= correction["gives"] if run["command"] in correction["commands"] else {}
        report = report_of(domain, *run["command"].split())
        for field, value in run["gives"].items():
            place = f"`{field}` of fdgd {run['command']}"
            if np.asarray(value).dtype == float:
                assert np.shape(report[field]) == np.shape(value), place
                np.testing.assert_allclose(report[field], value, rtol=1e-6, atol=1e-7, err_msg=place)
            else:
                assert report[field] == value, place
