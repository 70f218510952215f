"""A simulated flight waits for its recorder and its viewers, and a recorder that fails is not missed."""

import shutil
import subprocess
from pathlib import Path

import pytest
import yaml
from fdgd_swarm.msg import Output
from ros_harness import LATCHED
from visualization_msgs.msg import MarkerArray

has_rosbag2 = shutil.which("ros2") and subprocess.run(["ros2", "bag", "-h"], capture_output=True).returncode == 0
SMALL = ["drones", "--agents=2", "--agents-per-process=2"]


def install(domain, program, script):
    (domain.folder / program).write_text(f"#!/bin/sh\n{script}\n")
    (domain.folder / program).chmod(0o755)
    domain.env["PATH"] = f"{domain.folder}:{domain.env['PATH']}"


def test_a_late_and_slow_recorder_gets_every_round_of_lockstep(domain, tmp_path):
    install(domain, "ros2", f'exec python3 {Path(__file__).with_name("slow_recorder.py")} "$@"')
    flags = ["--lockstep", "--lockstep-timeout=100", "--steps=150", "--monitor=false", "--namespace=a/b"]
    domain.run("fdgd", "run", *SMALL, *flags, "--record", tmp_path / "rounds")
    assert (tmp_path / "rounds").read_text().split() == [str(round) for round in range(150)]


@pytest.mark.skipif(not has_rosbag2, reason="`ros2 bag` IS NOT INSTALLED: only a stand-in has recorded")
@pytest.mark.parametrize("settings", ["timing:=lockstep", "timing:=lockstep use_sim_time:=true", "timing:=realtime"])
def test_rosbag2_gets_the_start_and_in_lockstep_every_round(domain, tmp_path, settings):
    launch = ["ros2", "launch", "fdgd_swarm", "swarm.launch.py", "agents:=3", "steps:=200", "lockstep_timeout:=100"]
    domain.run(*launch, *settings.split(), f"record:={tmp_path / 'bag'}")
    report = domain.json("fdgd", "report", tmp_path / "bag")
    assert (report["first_round"], report["complete"]) == (0, True)
    if "lockstep" in settings:
        assert (report["recorded_rounds"], report["lacks"]) == (200, [])
    assert report["agents"] == ["drone0", "drone1", "drone2"]


@pytest.mark.parametrize(("script", "patience"), [("exit 0", 100), ("exit 1", 100), ("exec sleep 1000", 1)])
def test_a_failed_recorder_ends_a_simulated_run(domain, tmp_path, script, patience):
    install(domain, "ros2", script)
    run = domain.run("fdgd", "run", *SMALL, f"--lockstep-timeout={patience}", "--record", tmp_path / "bag", status=1)
    assert "THE FLIGHT IS NOT BEING RECORDED" in run.log
    assert not run.family()


def test_a_failed_recorder_does_not_end_the_flight_of_another_plant(domain, peer, tmp_path):
    install(domain, "ros2", "exit 1")
    run = domain.start("fdgd", "run", *SMALL, "--plant=external", "--record", tmp_path / "bag")
    peer.wait_for(lambda: run.log.count("NOT BEING RECORDED") >= 2, "the alarm to be repeated")
    assert peer.get("/swarm/drone1", "method") == "fdgd"
    assert run.interrupt() == 1


def test_the_flight_starts_when_rviz_listens(domain, peer):
    install(domain, "rviz2", "exec sleep 1000")
    outputs, diagnostics = peer.listen(Output, "/swarm/output", LATCHED), peer.diagnostics()
    domain.start("fdgd", "run", *SMALL, "--rviz", "--lockstep", "--lockstep-timeout=1000")
    peer.wait_for(lambda: "/swarm/plant" in diagnostics, "the plant's report")
    assert diagnostics["/swarm/plant"].message == "waiting for rviz" and not outputs
    peer.listen(MarkerArray, "/swarm/markers")
    peer.wait_for(lambda: outputs, "the flight")


def test_rviz_gets_a_layout_that_fits_and_keeps_what_was_saved(domain, tmp_path):
    install(domain, "rviz2", "")

    def layout(*flags):
        path = Path(domain.plan(*flags, "--monitor")["rviz"][2])
        return path, yaml.safe_load(path.read_text())["Visualization Manager"]

    (room, small), (_, large) = layout("crazyflie_room", "--rviz", "--world-frame=earth"), layout("relay", "--rviz")
    assert small["Global Options"]["Fixed Frame"] == "earth"
    assert small["Views"]["Current"]["Distance"] < 6 < 40 < large["Views"]["Current"]["Distance"]
    assert 15 < large["Views"]["Current"]["Focal Point"]["X"] < 20, "between the base and the user's last place"
    room.write_text("Visualization Manager: saved")
    assert layout("crazyflie_room", "--rviz", "--world-frame=earth") == (room, "saved")
    own = tmp_path / "mine.rviz"
    assert layout("relay", "--rviz-config", own) == (own, large) == layout("drones", "--rviz-config", own)
