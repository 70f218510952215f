"""How the nodes end: in time, with the right status, and with no file lost."""

import os
import signal

import pytest
from frozen_dds import frozen_dds


def test_nodes_end_after_a_signal_although_dds_hangs(domain):
    nodes = domain.swarm("drones", "--agents=2", "--monitor", without=["drone1"])
    for node in nodes.values():
        node.wait_for_log("[swarm.")
    with frozen_dds(*(node.popen.pid for node in nodes.values())):
        for node in nodes.values():
            node.popen.terminate()
        for node in nodes.values():
            node.wait_for_log("ending by force")
    assert {node.wait() for node in nodes.values()} == {1}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_run_that_is_cut_short_fails_and_leaves_the_old_output(domain, flight, number):
    old = domain.folder / "old.csv"
    old.write_text("good")
    run = domain.start("fdgd", "run", "drones", "--agents=2", "--monitor=false", "--duration=6000", "--csv", old)
    flight.engaged()
    os.killpg(run.popen.pid, number)
    assert run.wait() == 1
    assert "interrupted after" in run.log
    assert old.read_text() == "good"
    assert not run.family() and not list(domain.folder.glob("fdgd-*")) and not list(domain.folder.glob(".fdgd*"))


def test_a_plant_that_is_cut_short_fails(domain, peer):
    plant = domain.start(*domain.plan("drones", "--agents=2", "--duration=6000")["plant"])
    peer.wait_for(lambda: "plant" in peer.node.get_node_names(), "the plant")
    assert plant.interrupt() == 1
    assert "interrupted before the last round" in plant.log


def test_a_run_replaces_no_file_that_it_reads(domain):
    scenario, settings, new = (domain.folder / name for name in ("s.yaml", "settings.yaml", "new.csv"))
    domain.run("fdgd", "new", scenario)
    settings.write_text("/**:\n  ros__parameters: {rate: 10}\n")
    before = scenario.read_text(), settings.read_text()
    for flags, cause in [
        (["--csv", scenario], "reads that file"),
        (["--metrics", settings, "--params-file", settings], "reads that file"),
        (["--csv", settings, "--ros-args", "--params-file", settings], "reads that file"),
        (["--csv", new, "--metrics", new], "named twice"),
    ]:
        assert cause in domain.run("fdgd", "run", scenario, "--steps=1", *flags, status=2).log
    assert (scenario.read_text(), settings.read_text()) == before and not new.exists()
