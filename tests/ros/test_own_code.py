"""A researcher's own cost and own plants as nodes, and a plant whose G is measured over ROS."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from fdgd_swarm.msg import Output
from ros_harness import ROOT, message_of

TANKS = ROOT / "tests" / "ros" / "tanks.yaml"


@pytest.fixture(scope="module")
def examples() -> dict[str, Path]:
    """`cargo test` has built them already, unless pytest runs alone."""
    build = ["cargo", "build", "--release", "--locked", "--examples", "--message-format=json-render-diagnostics"]
    built = subprocess.run(
        [*build, "--features", os.environ["FDGD_FEATURES"]], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    programs = filter(None, (json.loads(line).get("executable") for line in built.stdout.splitlines()))
    return {Path(program).name: Path(program) for program in programs}


def test_an_agent_runs_with_a_cost_written_in_rust(domain, peer, examples):
    check = domain.json("fdgd", "check", "quadruple_tank")
    gain, leak, optimum = np.array(check["G"]), np.array(check["H"]) @ [-0.8], np.zeros(2)
    for _ in range(5000):
        misses = gain @ optimum + leak - [1, 0.5]
        by_input = [0.1 / (1 + np.exp(-optimum[0])), 0.2 * optimum[1]]
        optimum -= 0.05 * (by_input + gain.T @ [np.tanh(misses[0]), misses[1]])
    assert not np.allclose(optimum, check["optimum"], atol=1e-2), "the example's cost must matter"
    simulated = json.loads(re.search(r"input (\[.*?\])", domain.run(examples["own_cost"]).stdout)[1])
    np.testing.assert_allclose(simulated, optimum, atol=1e-5)

    planned = domain.plan("quadruple_tank", "--lockstep")
    domain.start(examples["own_cost"], planned.pop("pump_1")[2])
    for command in planned.values():
        domain.start(*command)
    outputs = peer.listen(Output, "/swarm/output")
    peer.wait_for(lambda: outputs and np.allclose(outputs[-1].applied, optimum, atol=1e-3), "the optimum of that cost")


def test_the_plant_node_runs_dynamics_written_in_rust(domain, peer, examples):
    planned = domain.plan(ROOT / "examples" / "own_plant" / "tanks.yaml", "--lockstep", "--plant=external")
    plant = domain.start(examples["own_plant"], Path(planned["mission"][2]).with_name("plant.json"))
    for command in planned.values():
        domain.start(*command)
    outputs = peer.listen(Output, "/swarm/output")
    peer.wait_for(lambda: outputs and np.allclose(outputs[-1].values, [7, 6.5], atol=1e-3), "the levels")
    last_simulated = domain.run(examples["own_plant"]).stdout.splitlines()[-1]
    pumps = json.loads(re.search(r"pumps (\[.*?\])", last_simulated)[1])
    peer.wait_for(lambda: np.allclose(outputs[-1].applied, pumps, atol=2e-3), "the pumps that the leak needs")
    assert plant.interrupt() == 0


def test_the_user_s_rclpy_node_is_the_plant(domain, peer):
    example = ROOT / "examples" / "external_plant"
    run = domain.start("fdgd", "run", example / "rooms.yaml", "--plant=external")
    domain.start(sys.executable, example / "rooms.py")
    outputs, diagnostics = peer.listen(Output, "/swarm/output"), peer.diagnostics()
    peer.wait_for(lambda: outputs and np.allclose(outputs[-1].values, [21, 18], rtol=0, atol=1e-2), "warm rooms")
    np.testing.assert_allclose(outputs[-1].applied, np.linalg.solve([[4, 1], [1, 3]], [13, 10]), atol=0.05)
    peer.wait_for(lambda: message_of(diagnostics, "/swarm/monitor") == "watching", "the monitor")
    assert not any(words[1] == "plant" for words in run.family().values())
    assert run.interrupt() == 0


def test_identify_measures_a_running_plant_and_puts_its_input_back(domain, peer):
    gain, outputs = domain.json("fdgd", "check", TANKS)["G"], peer.listen(Output, "/lab/output")
    planned = domain.plan(TANKS, "--rate=400", "--namespace=lab")
    domain.start(*planned["plant"])
    agent = domain.start(*planned["east"])
    identify = ["fdgd", "identify", "--ros", "--namespace=lab", "--repeats=1"]
    peer.wait_for(lambda: outputs and abs(outputs[-1].applied[1]) > 0.3, "the agent to move its input")
    assert "has 4 inputs and 4 outputs" in domain.run(*identify, "quadruple_tank", status=2).log
    assert "the inputs of east; stop the agents" in domain.run(*identify, TANKS, status=1).log
    assert agent.interrupt() == 0

    def applied():
        outputs.clear()
        return list(peer.wait_for(lambda: outputs, "an output")[-1].applied)

    peer.wait_for(lambda: not outputs[-1].agents[1].engaged, "the plant to miss the agent")
    resting = applied()
    interrupted = domain.start(*identify, TANKS, "--settle=1000")
    peer.wait_for(lambda: applied() != resting, "a nudge")
    np.testing.assert_allclose(np.subtract(applied(), resting), [-0.1, 0, 0, 0])
    assert interrupted.interrupt() == 1
    peer.wait_for(lambda: applied() == resting, "the input to be back after Ctrl-C")

    measured = domain.json(*identify, TANKS, "--output", domain.folder / "G.csv")
    np.testing.assert_allclose(measured["G"], gain, atol=1e-3)
    np.testing.assert_array_equal(np.loadtxt(domain.folder / "G.csv", delimiter=",", encoding="utf-8"), measured["G"])
    assert applied() == resting
