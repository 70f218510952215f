"""One agent per computer: each has only its own file, and the network between them is bad."""

import shutil
import sys

import numpy as np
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
HOSTS = ["plant", "north", "east", "south", "west"]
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


def test_split_replaces_only_its_own_files_and_hides_the_costs(domain, tmp_path):
    out = tmp_path / "split"
    domain.run("fdgd", "split", TANKS, "--out", out)
    (out / "north.json").chmod(0o644)
    policy = (out / "sros2_policy.xml").read_text()
    edited = policy.replace("<enclaves>", "<enclaves> ")
    (out / "sros2_policy.xml").write_text(edited)
    assert "kept" in domain.run("fdgd", "split", TANKS, "--out", out).log
    assert (out / "north.json").stat().st_mode & 0o777 == 0o600
    assert [(out / name).read_text() for name in ("sros2_policy.xml", "sros2_policy.xml.new")] == [edited, policy]
    (out / "mission.json").write_text('{"mine": 1}')
    assert (
        "mission.json: `fdgd split` has not written" in domain.run("fdgd", "split", TANKS, "--out", out, status=2).log
    )
    assert (out / "mission.json").read_text() == '{"mine": 1}'


def test_by_default_a_second_host_hears_nothing_and_a_second_terminal_does(hosts, domain):
    hosts.add("laptop", "stranger")
    # Not even a list of peers opens it.
    domain.env["ROS_STATIC_PEERS"] = ";".join(hosts.addresses.values())
    stranger = hosts.start("stranger", sys.executable, "-c", PRINT_APPLIED)
    swarm = hosts.start("laptop", "fdgd", "run", TANKS, "--agents-per-process=4")
    swarm.wait_for_log("no other computer can hear or steer")
    domain.env["ROS_STATIC_PEERS"] = ""
    terminal = hosts.start("laptop", sys.executable, "-c", PRINT_APPLIED, name="terminal")
    wait_for(lambda: terminal.stdout.count("\n") > 400, "the second terminal to hear")
    assert not stranger.stdout
    swarm.interrupt()
    hosts.start("laptop", "fdgd", "run", TANKS, "--agents-per-process=4", "--reach=open")
    wait_for(lambda: stranger.stdout, "the same stranger to hear an open swarm")


def test_a_node_that_starts_before_its_address_joins_when_that_comes(hosts, domain, tmp_path):
    domain.run("fdgd", "split", TANKS, "--reach=open", "--out", tmp_path)
    hosts.add("plant")
    hosts.add("north", has_address=False)
    hosts.start("plant", "fdgd", "plant", tmp_path / "plant.json")
    agent = hosts.start("north", "fdgd", "agent", tmp_path / "north.json")
    agent.wait_for_log("waiting for the output")
    hosts.connect("north")
    agent.wait_for_log("running")


def test_five_hosts_reach_the_optimum_through_loss_and_a_partition(hosts, domain, tmp_path):
    optimum = domain.json("fdgd", "check", TANKS)["optimum"]
    domain.run("fdgd", "split", TANKS, "--reach=open", "--out", tmp_path / "split")
    hosts.add(*HOSTS, loss=20, multicast=False)
    for host in HOSTS:
        (tmp_path / host).mkdir()
        shutil.move(tmp_path / "split" / f"{host}.json", tmp_path / host)
    shutil.rmtree(tmp_path / "split")

    domain.env["ROS_STATIC_PEERS"] = ";".join(hosts.addresses.values())
    nodes = {
        host: hosts.start(host, "fdgd", "plant" if host == "plant" else "agent", tmp_path / host / f"{host}.json")
        for host in HOSTS
    }
    watch = hosts.start("plant", sys.executable, "-c", PRINT_APPLIED, name="watch")

    def error():
        lines = watch.stdout.split("\n")[-2:-1]
        return np.abs(np.array(lines[0].split(), float) - optimum).max() if lines else np.inf

    wait_for(lambda: error() < 1e-6, "the optimum under loss")
    hosts.part(["north", "east"], ["south", "west"])
    wait_for(
        lambda: "lost south, west" in nodes["north"].log.replace("agent 2", "south"), "north to lose the other side"
    )
    wait_for(lambda: error() > 0.1, "each side to go for its own optimum")
    assert error() < 10
    hosts.heal()
    wait_for(lambda: error() < 1e-6, "the optimum after the partition")
    assert min(map(hosts.packets_lost, HOSTS)) > 20
