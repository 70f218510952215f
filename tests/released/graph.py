"""Starts the nodes of a scenario from its split files, and describes their graph as facts."""

from pathlib import Path

from interface import HERE, Facts
from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.parameter import Parameter
from ros_harness import Domain, Peer

SCENARIOS = HERE / "scenarios"


def split(domain: Domain, scenario: str, folder: Path) -> Path:
    timing = "lockstep" if scenario == "linear" else "realtime"
    domain.run("fdgd", "split", SCENARIOS / f"{scenario}.yaml", "--timing", timing, "--out", folder)
    return folder


def start(domain: Domain, scenario: str, folder: Path) -> None:
    """A scenario whose name starts with the kind of a bridge gets only that bridge."""
    files = {file.stem: file for file in folder.glob("*.json")}
    if (kind := scenario.partition("_")[0]) in ("pose", "mavlink"):
        # The domain's id gives a MAVLink bridge a port that no other test holds.
        plant = domain.folder / "bridge.json"
        plant.write_text(files["plant"].read_text().replace("127.0.0.1:6541", f"127.0.0.1:{6400 + domain.id}"))
        domain.start("fdgd", "bridge", kind, plant)
        return
    clock = ["--ros-args", "-p", f"use_sim_time:={str(scenario == 'local').lower()}"]
    domain.start("fdgd", "plant", files.pop("plant"), *clock)
    domain.start("fdgd", "mission", files.pop("mission"), *clock)
    domain.start("fdgd", "monitor", files.pop("monitor"), "--truth", SCENARIOS / f"{scenario}.yaml", *clock)
    domain.start("fdgd", "agent", *files.values(), *clock)


def graph(peer: Peer) -> Facts:
    """What the peer has discovered so far."""
    ros = peer.node
    nodes = [name for name, namespace in ros.get_node_names_and_namespaces() if namespace == "/swarm"]
    ends = {"publishes": ros.get_publishers_info_by_topic, "subscribes to": ros.get_subscriptions_info_by_topic}
    for topic, _ in ros.get_topic_names_and_types():
        for verb, find in ends.items():
            for end in (end for end in find(topic) if end.node_name in nodes):
                quality = f"{end.qos_profile.reliability.name} {end.qos_profile.durability.name}".lower()
                yield f"{end.node_name} {verb} {topic}: {end.topic_type}, {quality}"
    services = {"serves": ros.get_service_names_and_types_by_node, "calls": ros.get_client_names_and_types_by_node}
    for node in nodes:
        for verb, find in services.items():
            yield from (f"{node} {verb} {service}: {types[0]}" for service, types in find(node, "/swarm"))
        names = peer.call(ListParameters, f"/swarm/{node}/list_parameters", 2).result.names
        for each in peer.call(DescribeParameters, f"/swarm/{node}/describe_parameters", 2, names=names).descriptors:
            yield f"{node} has the parameter {each.name}: {Parameter.Type(each.type).name.lower()}"
            if not each.read_only:
                yield f"{node} lets {each.name} be set"
