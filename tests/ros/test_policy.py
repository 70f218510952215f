"""The SROS 2 policy of `fdgd split` allows what the live nodes do, and little else."""

import contextlib
import fnmatch
from xml.etree import ElementTree

import pytest
from geometry_msgs.msg import PoseStamped
from ros_harness import ROOT
from std_msgs.msg import Float64

NAMESPACE = "/lab/a"
ACTION = {
    "reply": ["_action/send_goal", "_action/cancel_goal", "_action/get_result"],
    "publish": ["_action/feedback", "_action/status"],
}


def rights_in(file):
    """Per node, its pairs of a verb and a full name."""
    rights = {}
    for enclave in ElementTree.parse(file).iter("enclave"):
        (profile,) = enclave.iter("profile")
        node = profile.get("node")
        assert (enclave.get("path"), profile.get("ns")) == (f"{NAMESPACE}/{node}", NAMESPACE)
        own = rights[node] = set()
        for group in profile:
            ((verb, qualifier),) = group.items()
            assert qualifier == "ALLOW"
            for name in (each.text if each.text.startswith("/") else f"{NAMESPACE}/{each.text}" for each in group):
                if verb == "execute":
                    own |= {(verb, f"{name}/{part}") for verb, parts in ACTION.items() for part in parts}
                else:
                    own.add((verb, name))
    return rights


def used_by(peer, node):
    ros = peer.node
    queries = {
        "publish": ros.get_publisher_names_and_types_by_node,
        "subscribe": ros.get_subscriber_names_and_types_by_node,
        "reply": ros.get_service_names_and_types_by_node,
        "request": ros.get_client_names_and_types_by_node,
    }
    if (node, NAMESPACE) not in ros.get_node_names_and_namespaces():
        return set()
    return {(verb, name) for verb, query in queries.items() for name, _ in query(node, NAMESPACE)}


def split(domain, scenario):
    folder = domain.folder / "split"
    domain.run("fdgd", "split", scenario, "--namespace", NAMESPACE, "--out", folder)
    return folder, rights_in(folder / "sros2_policy.xml")


@pytest.mark.parametrize("scenario", ["relay", ROOT / "tests/released/b8d4e6b/linear/scenario.yaml"])
def test_each_node_has_just_the_rights_that_it_uses(domain, peer, scenario):
    _, rights = split(domain, scenario)
    del rights["operator"]
    flags = ["--monitor", "--use-sim-time", "--agents-per-process=4", f"--namespace={NAMESPACE}"]
    domain.swarm(scenario, *flags)
    agents = set(rights) - {"plant", "mission", "monitor"}
    # Some subscriptions are made only on demand.
    peer.listen(Float64, f"{NAMESPACE}/disagreement")
    elsewhere = PoseStamped()
    elsewhere.header.frame_id = "odom"
    goals = [peer.node.create_publisher(PoseStamped, f"{NAMESPACE}/{agent}/goal", 1) for agent in agents]
    peer.node.create_timer(0.5, lambda: [each.publish(elsewhere) for each in goals])
    # An agent repeats the mission only for a node that has restarted.
    repeats = {("publish", f"{NAMESPACE}/mission")}

    # Only under `fdgd run` does the plant follow the mission, for its report.
    rights["plant"].remove(("subscribe", f"{NAMESPACE}/mission"))

    def differences():
        return {
            node: found
            for node in rights
            if (found := (rights[node] ^ used_by(peer, node)) - (repeats if node in agents else set()))
        }

    with contextlib.suppress(AssertionError):
        peer.wait_for(lambda: not differences(), "the graph")
    assert not differences()


@pytest.mark.parametrize("stack", ["mavros", "crazyswarm2"])
def test_a_bridge_may_reach_its_vehicles(domain, peer, stack):
    pytest.importorskip("crazyflie_interfaces", reason="NOT TESTED: this bridge needs crazyflie_interfaces")
    folder, rights = split(domain, ROOT / f"tests/released/b8d4e6b/pose_{stack}/scenario.yaml")
    diagnostics = peer.diagnostics()
    domain.start("fdgd", "bridge", "pose", folder / "plant.json", f"--namespace={NAMESPACE}")
    peer.wait_for(lambda: f"{NAMESPACE}/bridge" in diagnostics, "the bridge")
    peer.wait_for(lambda: ("reply", f"{NAMESPACE}/bridge/drone0/land") in used_by(peer, "bridge"), "its services")
    for verb, name in used_by(peer, "bridge"):
        assert any(verb == allowed and fnmatch.fnmatch(name, names) for allowed, names in rights["bridge"]), name
