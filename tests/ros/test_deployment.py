"""One agent per computer: each has only its own file, and the network between them is bad."""

import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from ros_harness import ROOT, wait_for

TANKS = ROOT / "tests" / "ros" / "tanks.yaml"
# The numbers of tanks.yaml that only one node may know.
SECRETS = {
    "north": ["51001", "11001"],
    "east": ["52002", "22002"],
    "south": ["53003", "33003"],
    "west": ["54004", "44004"],
    "plant": ["31337", "0.41,", "0.42,"],
    "mission": [],
    "monitor": [],
}
HOSTS = {name: f"10.77.0.{number}" for number, name in enumerate(["plant", "north", "east", "south", "west"], 1)}
PRINT_APPLIED = """
import rclpy
from fdgd_swarm.msg import Output
rclpy.init()
node = rclpy.create_node("watch")
node.create_subscription(Output, "/swarm/output", lambda output: print(*output.applied, flush=True), 1)
rclpy.spin(node)
"""


def test_no_file_holds_what_another_node_must_keep_private(domain, tmp_path):
    domain.run("fdgd", "split", TANKS, "--out", tmp_path / "split")
    files = {file.stem: file.read_text().replace("]", ",") for file in (tmp_path / "split").glob("*.json")}
    assert set(files) == set(SECRETS)
    for owner, secrets in SECRETS.items():
        for secret in secrets:
            assert [name for name, text in files.items() if secret in text] == [owner], secret


class Network:
    """A namespace per host, joined by a bridge that has a namespace of its own."""

    def __init__(self):
        self.made = []

    def on(self, host):
        return ["ip", "netns", "exec", f"fdgd-{os.getpid()}-{host}"]

    def run(self, host, command):
        subprocess.run([*self.on(host), *command.split()], check=True)

    def build(self):
        for host in ["switch", *HOSTS]:
            subprocess.run(["ip", "netns", "add", self.on(host)[-1]], check=True)
            self.made.append(self.on(host)[-1])
        self.run("switch", "ip link add name wires up type bridge")
        for host, address in HOSTS.items():
            self.run(
                "switch", f"ip link add name {host} up master wires type veth peer name air netns {self.on(host)[-1]}"
            )
            for command in (f"ip address add {address}/24 dev air", "ip link set air up", "ip link set lo up"):
                self.run(host, command)
            self.run(host, "nft add table ip radio")
            for chain in ("noise", "wall"):
                self.run(host, f"nft add chain ip radio {chain} {{ type filter hook input priority 0 ; }}")
            self.run(host, "nft add rule ip radio noise ip daddr 224.0.0.0/4 drop")
            self.run(host, "nft add rule ip radio noise iifname air numgen random mod 100 < 20 counter drop")

    def part(self, one_side, other_side):
        for hosts, others in [(one_side, other_side), (other_side, one_side)]:
            for host in hosts:
                self.run(host, f"nft add rule ip radio wall ip saddr {{ {', '.join(HOSTS[o] for o in others)} }} drop")

    def packets_lost(self, host):
        rules = subprocess.check_output([*self.on(host), *["nft", "list", "chain", "ip", "radio", "noise"]], text=True)
        return int(re.search(r"counter packets (\d+)", rules)[1])

    def heal(self):
        for host in HOSTS:
            self.run(host, "nft flush chain ip radio wall")


@pytest.fixture
def network():
    if os.geteuid() != 0 or not shutil.which("nft") or not shutil.which("ip"):
        pytest.skip("NETWORK NAMESPACES NEED ROOT, iproute2 AND nftables: the swarm did not run across hosts")
    made = Network()
    try:
        made.build()
        yield made
    finally:
        for name in made.made:
            subprocess.run(["ip", "netns", "delete", name], check=True)


def test_five_hosts_reach_the_optimum_through_loss_and_a_partition(network, domain, tmp_path):
    optimum = domain.json("fdgd", "check", TANKS)["optimum"]
    domain.run("fdgd", "split", TANKS, "--out", tmp_path / "split")
    for host in HOSTS:
        (tmp_path / host).mkdir()
        shutil.move(tmp_path / "split" / f"{host}.json", tmp_path / host)
    shutil.rmtree(tmp_path / "split")

    # Discovery without multicast, as docs/deployment.md has it. These namespaces have no way out.
    del domain.env["FASTRTPS_DEFAULT_PROFILES_FILE"], domain.env["FASTDDS_DEFAULT_PROFILES_FILE"]
    domain.env.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_STATIC_PEERS=";".join(HOSTS.values()))
    nodes = {
        host: domain.start(
            *network.on(host),
            "fdgd",
            "plant" if host == "plant" else "agent",
            tmp_path / host / f"{host}.json",
            name=host,
        )
        for host in HOSTS
    }
    watch = domain.start(*network.on("plant"), sys.executable, "-c", PRINT_APPLIED, name="watch")

    def error():
        lines = watch.stdout.split("\n")[-2:-1]
        return np.abs(np.array(lines[0].split(), float) - optimum).max() if lines else np.inf

    wait_for(lambda: error() < 1e-6, "the optimum under loss")
    network.part(["north", "east"], ["south", "west"])
    wait_for(
        lambda: "lost south, west" in nodes["north"].log.replace("agent 2", "south"), "north to lose the other side"
    )
    wait_for(lambda: error() > 0.1, "each side to go for its own optimum")
    assert error() < 10
    network.heal()
    wait_for(lambda: error() < 1e-6, "the optimum after the partition")
    assert min(map(network.packets_lost, HOSTS)) > 20
