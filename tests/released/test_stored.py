"""Nodes started from the split files of earlier releases do over DDS what their scenarios say."""

from pathlib import Path

import numpy as np
import pytest
from fdgd_swarm.msg import Mission, Output
from ros_harness import LATCHED

HERE = Path(__file__).parent


def start(domain, folder):
    files = {file.stem: file for file in folder.glob("*.json")}
    for node in ("plant", "mission", "monitor"):
        domain.start("fdgd", node, files.pop(node))
    domain.start("fdgd", "agent", *files.values())


@pytest.mark.parametrize(
    ("folder", "places", "zones"),
    [("b8d4e6b/drones", [[2, 1, 2], [-1, 3, 2], [-1, -1, 2]], 0), ("0fc1e48/course", [[0, 0, 2], [0, 2, 2]], 2)],
)
def test_stored_drones_fly_their_scheduled_orders(domain, peer, folder, places, zones):
    outputs, missions = peer.listen(Output, "/swarm/output"), peer.listen(Mission, "/swarm/mission", LATCHED)
    start(domain, HERE / folder)
    peer.wait_for(lambda: outputs and np.allclose(outputs[-1].values, np.ravel(places), atol=0.05), "the last places")
    peer.wait_for(lambda: any(each.keyframes and len(each.keep_out) == zones for each in missions), "the last mission")
    assert all(process.running for process in domain.processes)


def test_stored_agents_compute_what_their_scenario_says(domain, peer):
    outputs, folder = peer.listen(Output, "/swarm/output", LATCHED), HERE / "0fc1e48/series"
    start(domain, folder)
    # Their limits are now kept in another way, which leads to the same rest.
    rest = domain.json("fdgd", "simulate", folder / "scenario.yaml")["input"]
    peer.wait_for(lambda: outputs and np.allclose(outputs[-1].applied, rest, rtol=0, atol=1e-6), "the rest")
