"""`reach: secure`: the keys that `fdgd split` makes, and a stranger that has none."""

import subprocess
import sys

import pytest
from ros_harness import wait_for
from test_deployment import PRINT_APPLIED, TANKS

ON_BOARD = "drones: {names: [operator, b], on_board: true, points: {user: {at: [9, 0, 0], topic: '%s'}}}"


def openssl(*words):
    return subprocess.run(["openssl", *map(str, words)], check=True, capture_output=True, text=True).stdout


def test_keys_hold_with_an_unset_clock_and_outlive_a_new_split(domain, tmp_path):
    (scenario := tmp_path / "field.yaml").write_text(ON_BOARD % "/user")
    assert "reach: must be named" in domain.run("fdgd", "split", scenario, "--out", tmp_path, status=2).log
    domain.run("fdgd", "split", scenario, "--reach=secure", "--out", tmp_path)
    authority = tmp_path / "first.pem"
    authority.write_text((tmp_path / "keystore/public/fdgd_ca.cert.pem").read_text())
    domain.run("fdgd", "split", scenario, "--reach=secure", "--out", tmp_path)

    # A drone's folder holds its own keys and no others.
    [enclave] = (tmp_path / "operator/keystore/enclaves/swarm").iterdir()
    assert enclave.name == "operator" and (tmp_path / "keystore/enclaves/swarm/operator_").is_dir()
    assert (enclave / "key.pem").stat().st_mode & 0o777 == 0o600
    openssl("verify", "-attime", 60, "-CAfile", authority, enclave / "cert.pem")
    rights = openssl("smime", "-verify", "-CAfile", authority, "-in", enclave / "permissions.p7s")
    published, _ = rights.split("<subscribe>")
    assert "rt/swarm/operator/state" in published and "rt/swarm/b/state" not in published


@pytest.mark.parametrize("topic", ["/*", "/a]]>"])
def test_a_topic_cannot_widen_the_policy(domain, tmp_path, topic):
    (scenario := tmp_path / "field.yaml").write_text(ON_BOARD % topic)
    assert "topic" in domain.run("fdgd", "split", scenario, "--reach=open", "--out", tmp_path, status=2).log


def test_a_stranger_is_refused_and_the_operator_is_not(hosts, domain, tmp_path):
    hosts.add("laptop", "other")
    domain.run("fdgd", "split", TANKS, "--reach=secure", "--out", tmp_path)
    plant = hosts.start("laptop", "fdgd", "plant", tmp_path / "plant.json")
    wait_for(lambda: "simulating" in plant.log or not plant.running, "the plant")
    if not plant.running:
        assert "built with security" in plant.log
        pytest.skip("NOT TESTED: this middleware has no security, so the plant has rightly refused to start")
    stranger = hosts.start("other", sys.executable, "-c", PRINT_APPLIED, name="stranger")
    agent = hosts.start("other", "fdgd", "agent", tmp_path / "north.json")
    intruder = hosts.start("other", "fdgd", "agent", tmp_path / "east.json", "--reach=open", name="intruder")
    hosts.start("laptop", "fdgd", "mission", tmp_path / "mission.json")
    keys = ["ROS_SECURITY_ENABLE=true", "ROS_SECURITY_STRATEGY=Enforce", f"ROS_SECURITY_KEYSTORE={tmp_path}/keystore"]
    keys.append("ROS_SECURITY_ENCLAVE_OVERRIDE=/swarm/operator")
    operator = hosts.start("other", *keys, sys.executable, "-c", PRINT_APPLIED, name="operator")
    agent.wait_for_log("running")
    wait_for(lambda: operator.stdout.count("\n") > 400, "the operator to hear")
    plant.wait_for_log("no input yet from east, south, west")
    assert stranger.running and not stranger.stdout and intruder.running and "running" not in intruder.log
