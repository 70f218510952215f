"""The launch files under ROS 2's own launcher. The other tests start the same processes without it."""

import os
import re
import shutil
import signal
from pathlib import Path

import pytest
from flight import Flight, circle
from ros_harness import ROOT, wait_for

needs_launch = pytest.mark.skipif(
    not shutil.which("ros2"), reason="`ros2 launch` IS NOT INSTALLED: the launch files did not run"
)
LAUNCH = ["ros2", "launch", "fdgd_swarm", "swarm.launch.py"]


def test_the_demo_shows_the_error_fall_and_ends_by_itself(domain):
    demo = domain.run(ROOT / "scripts" / "demo", "agents:=2", "duration:=6")
    lines = (demo.log + demo.stdout).splitlines()
    errors = [float(line.split()[-2]) for line in lines if "mission]: formation error" in line]
    assert errors[-1] < errors[0] / 2
    assert not demo.family()
    assert "drone1" in Path(demo.stdout.split("file://")[1].strip()).read_text()


@needs_launch
def test_arguments_respawn_and_ctrl_c(domain, peer, quick):
    arguments = [
        "agents:=3",
        "method:=exact",
        "step_size:=1e-2",
        "namespace:=fleet",
        "log_level:=warn",
        "use_respawn:=true",
    ]
    launch = domain.start(*LAUNCH, "scenario:=drones", *arguments, quick.replace("--params-file", "params_file:"))
    flight = Flight(peer, "/fleet")
    flight.engaged()
    assert (peer.get("/fleet/drone2", "method"), peer.get("/fleet/mission", "step_size")) == ("exact", 0.01)
    os.kill(next(pid for pid, words in launch.family().items() if words[2].endswith("drone1.json")), signal.SIGKILL)
    flight.reach(circle(3, (4, 3, 3)))
    assert launch.interrupt() == 0
    assert "formation error" not in launch.stdout and launch.stdout.count("process has died") == 1
    assert not launch.family()
    assert not list(domain.folder.glob("fdgd-*"))


@needs_launch
def test_two_included_swarms_fly_beside_another_node(domain, peer):
    launch = domain.start("ros2", "launch", ROOT / "examples" / "include" / "lab.launch.py", "namespace:=office")
    red = Flight(peer, "/red/swarm")
    assert (peer.get("/blue/swarm/mission", "target"), peer.get("/blue/swarm/drone1", "world_frame")) == (
        [-8, 0, 2],
        "world",
    )
    peer.wait_for(lambda: launch.stdout.count("process has finished cleanly") == 5, "the blue swarm's five to end")
    red.reach(circle(3, (8, 2, 3)), within=0.05)
    peer.wait_for(lambda: ("dispatcher", "/office") in peer.node.get_node_names_and_namespaces(), "the lab's node")
    assert launch.interrupt() == 0
    assert not launch.family()


PARENT = """
launch:
  - group:
      - push_ros_namespace: {{namespace: robot}}
      - set_parameter: {{name: robot_model, value: x500}}
      - set_parameter: {{name: use_sim_time, value: 'true'}}
      - include: {{file: $(find-pkg-share fdgd_swarm)/launch/{file}, arg: [{{name: {name}, value: '{value}'}}]}}
      - arg: {{name: log_level, default: mine}}
      - arg: {{name: namespace, default: mine}}
      - log: {{message: the parent has $(var log_level) and $(var namespace)}}
"""


@needs_launch
@pytest.mark.parametrize("file", ["swarm.launch.py", "agent.launch.py"])
def test_an_include_takes_its_parent_s_scope_and_leaks_no_argument(domain, peer, tmp_path, file):
    domain.run("fdgd", "split", "drones", "--agents=2", "--out", tmp_path)
    name, value = ("agents", 2) if file.startswith("swarm") else ("file", tmp_path / "drone1.json")
    (tmp_path / "parent.launch.yaml").write_text(PARENT.format(file=file, name=name, value=value))
    launch = domain.start("ros2", "launch", tmp_path / "parent.launch.yaml")
    launch.wait_for_log("the parent has mine and mine")
    assert peer.get("/robot/swarm/drone1", "use_sim_time") is True
    assert launch.interrupt() == 0


@needs_launch
def test_a_failed_recorder_fails_a_simulation_and_is_an_alarm_otherwise(domain):
    unwritable = ["agents:=2", "record:=/dev/null/bag"]
    assert "NOT BEING RECORDED" in domain.run(*LAUNCH, *unwritable, status=1).stdout
    launch = domain.start(*LAUNCH, *unwritable, "plant:=external")
    wait_for(lambda: launch.stdout.count("NOT BEING RECORDED") >= 2, "the alarm to be repeated")
    assert launch.running


@needs_launch
def test_by_path_in_lockstep(domain):
    launch = domain.run(
        "ros2", "launch", ROOT / "launch" / "swarm.launch.py", "agents:=2", "timing:=lockstep", "steps:=100"
    )
    assert "[plant-1]: process has finished cleanly" in launch.stdout


@needs_launch
def test_the_other_arguments(domain, peer, tmp_path):
    for viewer in ("rviz2", "rqt"):
        (tmp_path / viewer).write_text(f'#!/bin/sh\ntest -s "$2" && echo "{viewer} opens $(basename "$2")"\n')
        (tmp_path / viewer).chmod(0o755)
    domain.env["PATH"] = f"{tmp_path}:{domain.env['PATH']}"
    timeouts = {"neighbor_timeout": 2.0, "output_timeout": 3.0}
    launch = domain.start(
        *LAUNCH,
        *(f"{name}:={value}" for name, value in timeouts.items()),
        *["agents:=4", "agents_per_process:=2", "rate:=25", "input_timeout:=4", "lockstep_timeout:=5", "plant:=sim"],
        *["use_sim_time:=True", "enclave:=/lab", "monitor:=false", "rviz:=true", "rqt:=true", "dry_run:=false"],
    )
    expected = {**timeouts, "rate": 25, "use_sim_time": True}
    assert {name: peer.get("/swarm/drone3", name) for name in expected} == expected
    assert peer.get("/swarm/plant", "input_timeout") == 4
    peer.wait_for(lambda: ("drone3", "/swarm", "/lab") in peer.node.get_node_names_and_namespaces_with_enclaves(), "it")
    launch.wait_for_log("rviz2 opens swarm.rviz")
    launch.wait_for_log("rqt opens swarm.perspective")
    started = re.findall(r"\[([\w-]+)-\d+\]: process started", launch.stdout)
    assert sorted(started) == ["drone0-drone1", "drone2-drone3", "mission", "plant", "rqt", "rviz"]
    assert launch.interrupt() == 0


@needs_launch
def test_failures_end_the_launch_with_their_reason(domain):
    assert "allow_unstable:=true" in domain.run(*LAUNCH, "step_size:=9", status=1).log
    high_gain = f"scenario:={ROOT / 'tests' / 'cases' / 'high_gain.yaml'}"
    diverged = domain.run(*LAUNCH, high_gain, "step_size:=0.5", "allow_unstable:=true", "timing:=lockstep", status=1)
    assert "diverged" in diverged.stdout
    assert not diverged.family()


@needs_launch
def test_an_agent_launches_from_its_file(domain, flight, quick):
    planned = domain.plan("drones", "--agents=2", quick)
    file = planned.pop("drone1")[2]
    for command in planned.values():
        domain.start(*command)
    agent = domain.start(
        "ros2", "launch", "fdgd_swarm", "agent.launch.py", f"file:={file}", "use_sim_time:=true", "enclave:=/d1"
    )
    flight.reach(circle(2, (4, 3, 3)))
    nodes = flight.peer.node.get_node_names_and_namespaces_with_enclaves
    flight.peer.wait_for(lambda: ("drone1", "/swarm", "/d1") in nodes(), "the agent in its enclave")
    assert agent.interrupt() == 0
