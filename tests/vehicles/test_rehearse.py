"""`fdgd rehearse`, with the stand-in as the simulator. test_firmware.py runs it with the real ones."""

import shlex
import sys
from pathlib import Path

import pytest
import yaml
from airfield import scenario
from rehearsal import own_network

STAND_IN = shlex.join(["exec", sys.executable, str(Path(__file__).with_name("standalone_px4.py"))]) + ' "$@"'


def simulator(folder, script, name="px4"):
    (folder / "etc").mkdir()
    (folder / "bin").mkdir()
    program = folder / "bin" / name
    program.write_text(f"#!/bin/sh\n{script}\n")
    program.chmod(0o755)
    return program


@pytest.mark.parametrize("on_board", [False, True])
def test_a_rehearsal_flies_from_arming_to_disarming_and_opens_no_link_of_the_scenario(domain, tmp_path, on_board):
    real = {f"drone{index}": {"link": f"serial:{tmp_path}/radio:57600", "system_id": 7 + index} for index in range(3)}
    content = scenario("px4", {"pose_timeout": 2, "mavlink": {"autopilot": "ardupilot", "vehicles": real}})
    content["drones"]["on_board"] = on_board
    path = tmp_path / "field.yaml"
    path.write_text(yaml.safe_dump(content))
    program = simulator(tmp_path, STAND_IN)
    flags = ["--duration=2", "--set=GF_ACTION=3", "--monitor=false", "--agents-per-process=3", "--input-timeout=5"]
    with own_network():
        run = domain.run("fdgd", "rehearse", path, "--simulator", program, *flags)
    assert "3 vehicles flew from arming to disarming" in run.stdout and "closest pair" in run.stdout
    assert "return: drone0: idle; drone1: idle; drone2: idle" in run.log
    assert "(GF_ACTION = 3)" in run.log and "/radio" not in run.log
    assert not run.family()


def test_a_parameter_that_the_firmware_lacks_is_refused_before_the_swarm_starts(domain, tmp_path):
    flags = ["--simulator", simulator(tmp_path, STAND_IN), "--set=GF_ACTION=3", "--set=GUID_TIMEOUT=1"]
    with own_network():
        run = domain.run("fdgd", "rehearse", "px4", *flags, status=2)
    assert "has no parameter GUID_TIMEOUT\n" in run.log and "swarm.bridge" not in run.log and not run.family()


@pytest.mark.parametrize("shipped", ["px4", "relay"], ids=["with a vehicle", "without"])
def test_a_simulator_that_fails_is_quoted(domain, tmp_path, shipped):
    program = simulator(tmp_path, "echo no such airframe; exit 1")
    with own_network():
        run = domain.run("fdgd", "rehearse", shipped, "--simulator", program, status=1)
    assert "no such airframe" in run.log and not run.family()


def test_px4_is_told_where_the_wind_comes_from(domain, tmp_path):
    program = simulator(tmp_path, "echo from $PX4_PARAM_SIH_WIND_E east, $PX4_PARAM_SIH_WIND_N north; exit 1")
    with own_network():
        run = domain.run("fdgd", "rehearse", "px4", "--simulator", program, "--wind=4,-3", status=1)
    assert "from -4 east, 3 north" in run.log


@pytest.mark.parametrize(
    ("name", "arguments", "complaint"),
    [
        ("arduplane", ["px4"], "must be the program `px4` or `arducopter`"),
        ("arducopter", ["px4"], "needs copter.parm"),
        ("px4", ["linear"], "needs a drone scenario"),
        ("px4", ["px4", "--plant=pose"], "flies the plant `mavlink`"),
        ("px4", ["px4", "--wind=4"], "two numbers"),
        ("px4", ["px4", "--set=GF_ACTION=nan"], "a number"),
    ],
)
def test_a_rehearsal_refuses_what_it_cannot_fly(domain, tmp_path, name, arguments, complaint):
    program = simulator(tmp_path, "exit 1", name)
    assert complaint in domain.run("fdgd", "rehearse", *arguments, "--simulator", program, status=2).log
