"""What rviz and rqt get to see, and that the shipped layouts ask for just that."""

import ast
import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
import yaml
from fdgd_swarm.msg import Output, Standing, SwarmHeader
from flight import circle
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSCompatibility, QoSProfile, ReliabilityPolicy, qos_check_compatible
from ros_harness import EVERY, ROOT
from std_msgs.msg import Float64
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

TANKS = ROOT / "tests" / "ros" / "tanks.yaml"
CURVES = ["formation_error", "closest_pair", "disagreement", "cost", "distance_to_optimum"]
PLACES = circle(3, (4, 3, 3))


def xyz(point):
    return [point.x, point.y, point.z]


def layers_of(array):
    """The markers that are drawn, by namespace."""
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    layers = {}
    for marker in array.markers:
        if marker.action == Marker.ADD:
            assert (marker.header.frame_id, marker.pose.orientation.w) == ("map", 1)
            assert marker.color.a > 0 and len(marker.colors) in (0, len(marker.points))
            layers.setdefault(marker.ns, []).append(marker)
    return layers


def points_of(layer):
    return np.array([xyz(point) for point in layer[0].points])


def link_colors(array):
    names = {(False, True): "green", (True, True): "yellow", (True, False): "red"}
    return [
        names.get((color.r > 0.7, color.g > 0.7), "grey")
        for links in layers_of(array).get("links", [])
        for color in (links.colors or [links.color] * len(links.points))[::2]
    ]


def curves_of(peer):
    """The scalar topics of the monitor. It makes `markers` last."""

    def published():
        return {topic for topic, _ in peer.node.get_publisher_names_and_types_by_node("monitor", "/swarm")}

    peer.wait_for(lambda: ("monitor", "/swarm") in peer.node.get_node_names_and_namespaces(), "the monitor")
    peer.wait_for(lambda: "/swarm/markers" in published(), "its topics")
    return [curve for curve in CURVES if f"/swarm/{curve}" in published()]


def test_drones_are_drawn_where_they_are(domain, peer, flight, quick):
    pictures, transforms = peer.listen(MarkerArray, "/swarm/markers"), peer.listen(TFMessage, "/tf", EVERY)
    poses = peer.listen(PoseStamped, "/swarm/drone1/pose", EVERY)
    nodes = domain.swarm("drones", "--agents=3", "--monitor", quick)
    assert peer.set("/swarm/plant", wind=[0, 5, 0]).successful
    output = flight.reach(PLACES, within=0.002)
    for messages in (pictures, transforms, poses):
        messages.clear()
    peer.wait_for(lambda: len(transforms) > 3 and poses and pictures, "transforms, poses and markers")
    peer.wait_for(lambda: link_colors(pictures[-1]) == ["green"] * 3, "healthy links")

    layers = layers_of(pictures[-1])
    np.testing.assert_allclose(points_of(layers["agents"]), PLACES, atol=0.01)
    np.testing.assert_allclose(points_of(layers["slots"]), PLACES, atol=1e-12)
    np.testing.assert_allclose(points_of(layers["setpoints"]).ravel(), output.applied, atol=0.01)
    assert points_of(layers["target"]).tolist() == [[4, 3, 3]]
    assert [name.text for name in layers["names"]] == ["drone0", "drone1", "drone2"]
    np.testing.assert_allclose([xyz(name.pose.position)[:2] for name in layers["names"]], PLACES[:, :2], atol=0.01)
    east, north, up = np.diff(points_of(layers["wind"]), axis=0)[0]
    assert north > 1 and np.allclose([east, up], 0, atol=1e-6)
    np.testing.assert_allclose(points_of(layers["rotors"]).reshape(3, -1, 3).mean(axis=1), PLACES, atol=0.01)
    plumb_lines = points_of(layers["heights"]).reshape(3, 6, 3)[:, :2]
    np.testing.assert_allclose(plumb_lines, np.stack([PLACES, PLACES * [1, 1, 0]], axis=1), atol=0.01)
    fence = points_of(layers["geofence"])
    assert (len(fence), len(np.unique(fence, axis=0)), fence[:, 2].min()) == (24, 8, 0.3)

    assert (poses[-1].header.frame_id, poses[-1].pose.orientation.w) == ("map", 1)
    np.testing.assert_allclose(xyz(poses[-1].pose.position), PLACES[1], atol=0.01)
    frames = transforms[-1].transforms
    assert [(t.header.frame_id, t.child_frame_id) for t in frames] == [
        ("map", f"swarm/drone{drone}/base_link") for drone in range(3)
    ]
    np.testing.assert_allclose([xyz(t.transform.translation) for t in frames], PLACES, atol=0.01)
    stamps = [(each.transforms[0].header.stamp.sec, each.transforms[0].header.stamp.nanosec) for each in transforms]
    assert all(before < after < (10_000, 0) for before, after in itertools.pairwise(stamps)), "in simulated time"

    assert peer.set("/swarm/mission", target=[4, 3, 5], speed=0.1).successful
    peer.wait_for(lambda: "course" in layers_of(pictures[-1]), "the course")
    np.testing.assert_allclose(points_of(layers_of(pictures[-1])["course"])[-1], [4, 3, 5], atol=1e-6)
    peer.wait_for(lambda: points_of(layers_of(pictures[-1])["agents"])[0, 2] > 4.5, "a climb")
    layers = layers_of(pictures[-1])
    assert points_of(layers["target"]).tolist() == [[4, 3, 5]]
    assert any(3.5 < height < 4.5 for height in points_of(layers["trails"])[:, 2])

    nodes["drone2"].kill()
    peer.wait_for(lambda: link_colors(pictures[-1]) == ["green", "red", "red"], "the links of drone2 to turn red")


def test_orders_loads_zones_and_trouble_are_drawn(domain, peer, flight, quick):
    """The two drones must change places in a corridor that is too narrow for it."""
    scenario = yaml.safe_load((ROOT / "tests" / "cases" / "flight" / "cannot_pass.yaml").read_text())
    scenario["drones"]["points"] = {"parcel": {"carried_by": "all", "below": 0.5}}
    (domain.folder / "corridor.yaml").write_text(yaml.safe_dump(scenario))
    pictures = peer.listen(MarkerArray, "/swarm/markers")
    domain.swarm(domain.folder / "corridor.yaml", "--monitor", "--agents-per-process=2", quick)

    def layer(name):
        return layers_of(pictures[-1]).get(name, []) if pictures else []

    def wait_for_notice(text):
        peer.wait_for(lambda: any(text in " ".join(notice.text.split()) for notice in layer("status")), text)

    wait_for_notice("BLOCKED: drone")
    parcel, ropes, name = layer("points")
    assert (name.text, len(ropes.points)) == ("parcel", 4)
    np.testing.assert_allclose(xyz(parcel.points[0]), flight.output().values[6:], atol=0.3)

    assert peer.set("/swarm/mission", keep_out="[{centre: [0, 5], radius: 2}]", hold=True).successful
    wait_for_notice("ON HOLD")
    assert [(zone.type, zone.pose.position.y, zone.scale.x) for zone in layer("zones")] == [(Marker.CYLINDER, 5, 4)]
    assert peer.set("/swarm/mission", keep_out="none").successful
    peer.wait_for(lambda: ("zones", Marker.DELETE) in [(m.ns, m.action) for m in pictures[-1].markers], "no zone")

    goals, goal = peer.publisher(PoseStamped, "/swarm/goal_pose"), PoseStamped()
    goal.pose.position.y = 9.0
    peer.node.create_timer(1, lambda: goals.publish(goal))
    wait_for_notice("outside the fence")
    np.testing.assert_allclose(points_of(layer("refused")).mean(axis=0), [0, 9, 0], atol=1e-9)


def test_the_curves_are_those_of_the_simulator(domain, peer):
    """The private costs disagree, so only the distance ends at zero: to an optimum that the gust has moved."""
    scenario = domain.folder / "lazy.yaml"
    scenario.write_text(
        "format: 1\ndrones: {count: 3, wind: [3, -2, 0], effort: [0.1, 0.5, 1]}\nmethod: {step_size: 0.01}\n"
        "events: [{at: 1, wind: [0, 6, 0]}]\n"
    )
    domain.run("fdgd", "simulate", scenario, "--steps=5000", "--every=5000", "--metrics", domain.folder / "end.csv")
    end = np.genfromtxt(domain.folder / "end.csv", delimiter=",", names=True)[-1]
    expected = [end[curve.replace("distance_to_optimum", "input_error")] for curve in CURVES]
    assert min(expected[:4]) > 1e-3
    heard = [peer.listen(Float64, f"/swarm/{curve}") for curve in CURVES]
    domain.swarm(scenario, "--monitor", "--lockstep", "--agents-per-process=3")
    peer.wait_for(
        lambda: all(heard) and np.allclose([h[-1].data for h in heard], expected, rtol=0, atol=1e-8), f"{expected}"
    )


def test_agents_that_are_not_drones_have_curves_and_links(domain, peer):
    pictures, distances = peer.listen(MarkerArray, "/swarm/markers"), peer.listen(Float64, "/swarm/distance_to_optimum")
    domain.swarm(TANKS, "--monitor", "--agents-per-process=4")
    assert curves_of(peer) == ["disagreement", "cost", "distance_to_optimum"]
    peer.wait_for(lambda: distances and distances[-1].data < 1e-6, "the optimum")
    assert peer.set("/swarm/plant", disturbance=[2.0]).successful
    peer.wait_for(lambda: distances[-1].data > 1e-3, "the optimum to move")
    peer.wait_for(lambda: distances[-1].data < 1e-6, "the new optimum")
    peer.wait_for(lambda: pictures and link_colors(pictures[-1]) == ["green"] * 4, "healthy links")
    layers = layers_of(pictures[-1])
    assert set(layers) == {"agents", "links", "names", "values"}
    assert [value.text[:4] for value in layers["values"]] == ["y = "] + 4 * ["u = "]
    assert [name.text for name in layers["names"]] == ["north", "east", "south", "west"]


def test_a_large_swarm_on_a_plant_of_the_user_s(domain, peer):
    """Only the monitor runs. The test is the plant, with no stamps, and with a drone that it cannot find."""
    planned = domain.plan("large_grid", "--agents=300", "--plant=external", "--agents-per-process=50", "--monitor")
    monitor = domain.start(*planned["monitor"])
    assert curves_of(peer) == ["formation_error", "closest_pair"]
    view = json.loads(Path(planned["monitor"][2]).read_text())["view"]
    positions = np.array(
        [[slot[axis] + view["mission"]["target"][axis] for axis in "xyz"] for slot in view["mission"]["slots"]]
    )
    positions[7, 2] += 0.25
    positions[0] = positions[1]
    standing = [Standing(age=math.inf)] + [Standing(valid=True, engaged=True)] * 299
    header, values = SwarmHeader(swarm_id=view["swarm"], incarnation=1), positions.ravel().tolist()
    good = Output(header=header, values=values, applied=values, agents=standing)
    outputs = peer.publisher(Output, "/swarm/output")
    peer.wait_for(lambda: outputs.publish(Output(header=header)) or "the wrong size" in monitor.log, "a complaint")

    pictures, transforms = peer.listen(MarkerArray, "/swarm/markers", EVERY), peer.listen(TFMessage, "/tf", EVERY)
    errors, pairs = peer.listen(Float64, "/swarm/formation_error"), peer.listen(Float64, "/swarm/closest_pair")
    peer.node.create_timer(0.2, lambda: outputs.publish(good))
    peer.wait_for(lambda: errors and pairs and transforms and pictures, "the monitor's topics")
    peer.wait_for(lambda: "agents" in layers_of(pictures[-1]), "drones in the picture")
    assert (errors[-1].data, pairs[-1].data) == pytest.approx((0.25, 1.5))
    assert len(transforms[-1].transforms) == 299 and transforms[-1].transforms[0].header.stamp.sec > 0
    layers = layers_of(pictures[-1])
    np.testing.assert_allclose(points_of(layers["agents"]), positions[1:])
    assert "wind" not in layers and set(link_colors(pictures[-1])) == {"grey"}


def test_the_monitor_refuses_another_swarm_s_scenario(domain, tmp_path):
    domain.run("fdgd", "split", "drones", "--agents=3", "--out", tmp_path)
    assert "--agents" in domain.run("fdgd", "monitor", tmp_path / "monitor.json", "--truth=drones", status=2).log


def asked_by(topic):
    """The QoS of a topic property in an rviz file."""
    return QoSProfile(
        depth=topic["Depth"],
        reliability=ReliabilityPolicy[topic["Reliability Policy"].upper().replace(" ", "_")],
        durability=DurabilityPolicy[topic["Durability Policy"].upper().replace(" ", "_")],
    )


def settings_in(group, key):
    """The values of `key` anywhere in an rqt perspective."""
    if key in group.get("keys", {}):
        yield ast.literal_eval(group["keys"][key]["repr"])
    for inner in group.get("groups", {}).values():
        yield from settings_in(inner, key)


def test_the_layouts_ask_for_what_the_swarm_offers(domain, peer, tmp_path):
    for viewer in ("rviz2", "rqt"):
        (tmp_path / viewer).touch()
    domain.env["PATH"] += f":{tmp_path}"
    planned = domain.plan("drones", "--agents=2", "--namespace=a/b", "--monitor", "--rviz", "--rqt")
    rviz_command, rqt_command = planned.pop("rviz"), planned.pop("rqt")
    assert (rviz_command[:2], rqt_command[:2]) == (["rviz2", "-d"], ["rqt", "--perspective-file"])
    rviz = yaml.safe_load(Path(rviz_command[2]).read_text())["Visualization Manager"]
    perspective = json.loads(Path(rqt_command[2]).read_text())
    for command in planned.values():
        domain.start(*command)

    def assert_offered(topic, kind, qos):
        for found in peer.wait_for(lambda: peer.node.get_publishers_info_by_topic(topic), f"a publisher of {topic}"):
            assert found.topic_type == kind
            assert qos_check_compatible(found.qos_profile, qos)[0] != QoSCompatibility.ERROR, topic

    parts = {part["Class"].split("/")[1]: part for part in rviz["Displays"] + rviz["Tools"]}
    assert {name for name, part in parts.items() if "Topic" in part} == {"MarkerArray", "SetGoal"}
    markers, goal = parts["MarkerArray"]["Topic"], parts["SetGoal"]["Topic"]
    assert_offered(markers["Value"], "visualization_msgs/msg/MarkerArray", asked_by(markers))
    picture = peer.listen(MarkerArray, markers["Value"], asked_by(markers))
    drawn = peer.wait_for(lambda: picture, "markers")[0].markers
    assert {marker.ns for marker in drawn} | {"zones", "values"} == set(parts["MarkerArray"]["Namespaces"])
    assert {marker.header.frame_id for marker in drawn} == {rviz["Global Options"]["Fixed Frame"]}
    assert_offered("/tf", "tf2_msgs/msg/TFMessage", EVERY)
    goals, pose = peer.publisher(PoseStamped, goal["Value"], asked_by(goal)), PoseStamped()
    pose.header.frame_id, pose.pose.position.x = rviz["Global Options"]["Fixed Frame"], 7.0
    peer.wait_for(lambda: goals.publish(pose) or peer.get("/a/b/mission", "target") == [7, 0, 3], "the goal")

    plotted = [[field] if isinstance(field, str) else field for field in settings_in(perspective, "topics")]
    assert sorted(itertools.chain(*plotted)) == sorted(f"/a/b/{curve}/data" for curve in CURVES)
    for curve in CURVES:
        assert_offered(f"/a/b/{curve}", "std_msgs/msg/Float64", EVERY)
    assert_offered("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", EVERY)
    assert_offered("/rosout", "rcl_interfaces/msg/Log", EVERY)
    assert list(settings_in(perspective, "selected_nodes")) == [["/a/b/mission"]]
