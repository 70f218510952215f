"""From flags and parameter files to the list of processes, and what is refused on the way."""

import ast
import json
import re

import pytest
from ros_harness import ROOT
from test_monitor import link_colors
from visualization_msgs.msg import MarkerArray

SHIPPED = ROOT / "config" / "swarm.yaml"


def stored(command):
    with open(command[2]) as file:
        return json.load(file)


def test_flags_overrule_the_parameter_file(domain, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "\ufeff/**:\n  ros__parameters:\n"
        "    {agents: 5, step_size: 1e-3, timing: Lockstep, namespace: a/b, output_timeout: '2'}\n"
    )
    planned = domain.plan("--params-file", tmp_path / "p.yaml", "--agents=3", "--agents-per-process=2", "--enclave=/e")
    assert list(planned)[:4] == ["plant", "mission", "drone0-drone1", "drone2"]
    assert planned["drone2"][3:] == ["--namespace=/a/b", "--reach=local", "--ros-args", "--enclave", "/e"]
    file = stored(planned["drone2"])
    assert (file["pace"]["timing"], file["view"]["mission"]["step_size"]) == ("lockstep", 1e-3)
    assert file["view"]["timeouts"]["output"] == 2


@pytest.mark.parametrize(("scenario", "plant"), [("crazyflie_room", "pose"), ("px4", "mavlink")])
def test_a_bridge_replaces_the_plant_and_changes_nothing_in_the_agents(domain, scenario, plant):
    simulated, flown = domain.plan(scenario), domain.plan(scenario, f"--plant={plant}", "--dry-run", "--monitor")
    bridge, monitor = flown.pop("bridge"), flown.pop("monitor")
    assert bridge[1:3] == ["bridge", plant] and "--dry-run" in bridge
    assert not any(word.startswith("--truth") for word in monitor)
    del simulated["plant"]
    assert {name: stored(flown[name]) for name in flown} == {name: stored(simulated[name]) for name in simulated}


def test_rate_replaces_the_period(domain):
    assert stored(domain.plan("drones", "--agents=2", "--rate=10")["drone0"])["view"]["period"] == 0.1


def test_the_flags_the_shipped_file_and_the_launch_arguments_are_the_same_settings(domain, tmp_path):
    settings = SHIPPED.read_text().split("\nmission:")[0]
    lines = re.findall(r"^    (?:# )?((\w+): \S+)", settings, re.MULTILINE)
    flags = set(re.findall(r"^ +--([\w-]+)", domain.run("fdgd", "run", "-h").stdout, re.MULTILINE))
    only_flags = {"params-file", "lockstep", "json", "csv", "metrics", "every", "plot", "animation", "geojson"}
    assert {name.replace("_", "-") for _, name in lines} == flags - only_flags | {"scenario"}
    launch_file = (ROOT / "launch" / "swarm.launch.py").read_text()
    arguments = ast.literal_eval(re.search(r"^ARGUMENTS = (\{.*?^\})", launch_file, re.MULTILINE | re.DOTALL)[1])
    assert set(arguments) == {name for _, name in lines}
    (tmp_path / "p.yaml").write_text("/**:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line, _ in lines))
    assert (
        "12 agents"
        in domain.run("fdgd", "split", "--params-file", tmp_path / "p.yaml", "--out", tmp_path / "out").stdout
    )


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("/**:\n  ros__parameters: {stepsize: 1}", "stepsize: there is no such setting; the nearest is `step_size`"),
        ("/**:\n  ros__parameters: {timing: soon}", "timing: invalid value 'soon'"),
        ("/**:\n  ros__parameters: {agents: [1]}", "agents: takes one value"),
        ("agents: 3", "agents: has no `ros__parameters`"),
        ("/**:\n  ros__parameters: {agents: 3, agents: 4}", "duplicate"),
        ("/**: [", "line"),
        ("# nothing\n", "is empty"),
    ],
)
def test_a_bad_parameter_file_is_named(domain, tmp_path, text, complaint):
    (tmp_path / "p.yaml").write_text(text)
    log = domain.run("fdgd", "run", "--params-file", tmp_path / "p.yaml", status=2).log
    assert "p.yaml" in log and complaint in log


ROBOT = """
/**:
  ros__parameters: {agents: 2, robot_model: x500, camera: {rate: 30}, wind: [1, 0.5, 0]}
lab:
  a:
    mission: {ros__parameters: {target: [1, 2, 3], keep_out: [{centre: [20, 0], radius: 1}], hold: yes}}
  camera: {ros__parameters: {exposure: 3}}
/**/drone1: {ros__parameters: {effort: 1e-2}}
"""


def test_a_robot_s_file_and_a_parent_s_scope_reach_the_right_nodes(domain, peer, tmp_path):
    (tmp_path / "robot.yaml").write_text(ROBOT)
    scope = ["--pushed-namespace=/lab", "--shares-parameters", "--ros-args", "-p", "speed:=0.5", "-p", "colour:=red"]
    renaming = ["-r", "drone0:__node:=leader", "-r", "markers:=/picture", "--"]
    nodes = domain.swarm("--params-file", tmp_path / "robot.yaml", "--namespace=a", "--monitor", *scope, *renaming)
    assert "left to others: robot_model, camera.rate, colour" in domain.processes[0].log
    # The mission node gives its first orders only once it has asked the agents for a mission in progress.
    ordered = {"target": [1, 2, 3], "hold": True, "speed": 0.5}
    peer.wait_for(lambda: {name: peer.get("/lab/a/mission", name) for name in ordered} == ordered, "the orders")
    assert "20" in peer.get("/lab/a/mission", "keep_out")
    assert peer.get("/lab/a/plant", "wind") == [1, 0.5, 0]
    pictures = peer.listen(MarkerArray, "/picture")
    peer.wait_for(lambda: pictures and link_colors(pictures[-1]) == ["green"], "the link of the renamed drone")
    told = re.findall(r"(\w+) starts with the cost that its", "".join(process.log for process in domain.processes))
    assert set(told) == {"drone1"}
    nodes["drone0"].kill()
    nodes["mission"].wait_for_log("silent: /lab/a/drone0")


def test_a_setting_may_come_as_a_ros_parameter(domain):
    settings = ["-p", "scenario:=quadruple_tank", "-p", "steps:=3", "-p", "timing:=lockstep", "-p", "monitor:=false"]
    run = domain.run("fdgd", "run", "--json", "--ros-args", *settings)
    assert (json.loads(run.stdout)["steps"], json.loads(run.stdout)["method"]) == (3, "exact")


def test_rcl_takes_the_shipped_parameter_file(domain, tmp_path):
    domain.run("fdgd", "split", "drones", "--agents=2", "--out", tmp_path)
    mission = domain.start("fdgd", "mission", tmp_path / "mission.json", "--ros-args", "--params-file", SHIPPED)
    mission.wait_for_log("steering")


def test_a_section_for_no_node_of_the_swarm_is_a_warning(domain, tmp_path):
    file = tmp_path / "p.yaml"
    file.write_text("".join(f"{node}: {{ros__parameters: {{hold: true}}}}\n" for node in ["mission", "fdgd_swarm"]))
    log = domain.run("fdgd", "processes", "--params-file", file, "--folder", tmp_path).log
    assert "no node /swarm/fdgd_swarm" in log and "/swarm/mission" not in log


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--namespace=2nd", "must not start with a digit"),
        ("--method=centralized", "only in `fdgd simulate`"),
        ("--step-size=9", "--allow-unstable"),
        ("--lockstep --use-respawn", "cannot rejoin"),
        ("--lockstep --plant=pose", "needs `realtime`"),
        ("--dry-run", "only the plants `pose` and `mavlink`"),
        ("--plant=external --json", "need the plant `sim`"),
        ("--neighbor-timeout=0.01", "between two messages"),
        ("--agents=120 --method=local --step-size=0.001", "agents_per_process"),
        ("--record=/", "exists"),
        ("--agents=2 --csv=/nowhere/run.csv", "/nowhere/run.csv"),
        ("--agents=2 --ros-args --bogus -r", "--ros-args"),
        ("--agents=2 --ros-args -p bogus:=1", "-p bogus: neither the launcher nor a node"),
        ("--agents=2 --ros-args -p senario:=swap", "the nearest is `scenario`"),
        ("--agents=2 --ros-args -p mission:wind:=[1,0,0]", "/swarm/mission: there is no parameter `wind`"),
        ("--agents=2 --ros-args -p disturbance:=[1]", "/swarm/plant: there is no parameter `disturbance`"),
        ("--world-frame=a:b", "a frame's name"),
        ("--agents=2 --ros-args -p wind:=calm", "`wind` takes a list of 3"),
    ],
)
def test_bad_flags_are_refused(domain, flags, complaint):
    run = domain.run("fdgd", "run", "drones", *flags.split(), status=2)
    assert complaint in run.log and "panicked" not in run.log
    assert not run.family()


def test_a_node_refuses_a_file_that_is_not_its_own(domain, tmp_path):
    domain.run("fdgd", "split", "drones", "--agents=2", "--out", tmp_path)
    good = (tmp_path / "drone0.json").read_text()
    for text, complaint in [
        ((tmp_path / "plant.json").read_text(), "is a file for `fdgd plant`"),
        ((ROOT / "config" / "scenarios" / "drones.yaml").read_text(), "`fdgd split"),
        (good[: good.index("neighbors")], "is not a node's file"),
        (good.replace('"format":2', '"format":99'), "split the scenario again"),
        (good.replace('"index":0', '"index":7'), "no such block"),
        (good.replace('"drone1"', '"drone 1"'), "not a name that ROS can take"),
    ]:
        (tmp_path / "bad.json").write_text(text)
        log = domain.run("fdgd", "agent", tmp_path / "bad.json", status=2).log
        assert "bad.json" in log and complaint in log


def test_record_starts_the_recorder_on_the_swarm_s_topics(domain, tmp_path):
    (tmp_path / "ros2").touch()
    domain.env["PATH"] += f":{tmp_path}"
    command = domain.plan("drones", "--agents=2", "--namespace=fleet", "--record", tmp_path / "bag")["record"]
    assert command[:7] == ["ros2", "bag", "record", "--storage", "mcap", "--output", str(tmp_path / "bag")]
    recorded = re.compile(command[command.index("--regex") + 1]).search
    assert all(map(recorded, ["/fleet/output", "/fleet/drone1/state", "/fleet/mission", "/diagnostics", "/tf"]))
    assert not any(map(recorded, ["/fleet2/output", "/camera/image"]))
