"""Several computers on one machine: a network namespace each, joined by a switch that has a namespace of its own."""

import contextlib
import ctypes
import json
import os
import re
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from typing import Any

import pytest
from ros_harness import Domain, Process

CLONE_NEWNET = 0x4000_0000
# They keep the tests on loopback. These namespaces have no way out, so their nodes get a user's defaults.
CONFINEMENT = [
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_LOCALHOST_ONLY",
]


class Hosts(contextlib.AbstractContextManager["Hosts"]):
    def __init__(self, domain: Domain) -> None:
        if os.geteuid() != 0 or not shutil.which("nft") or not shutil.which("ip"):
            pytest.skip("NETWORK NAMESPACES NEED ROOT, iproute2 AND nftables: the swarm did not run across hosts")
        self.domain = domain
        self.addresses: dict[str, str] = {}
        self.made: list[str] = []
        self.make("switch")
        self.run("switch", "ip link add name wires up type bridge mcast_snooping 0")

    def namespace(self, host: str) -> str:
        return f"fdgd-{os.getpid()}-{host}"

    def make(self, host: str) -> None:
        subprocess.run(["ip", "netns", "add", self.namespace(host)], check=True)
        self.made.append(self.namespace(host))

    def run(self, host: str, command: str) -> str:
        return subprocess.check_output(["ip", "netns", "exec", self.namespace(host), *command.split()], text=True)

    def add(self, *hosts: str, loss: int = 0, multicast: bool = True, has_address: bool = True) -> None:
        """`loss` is in percent of the packets that reach a host."""
        for host in hosts:
            self.addresses[host] = f"10.77.0.{len(self.addresses) + 1}"
            self.make(host)
            self.run("switch", f"ip link add name {host} up master wires type veth peer name air netns {self.made[-1]}")
            self.run(host, "ip link set lo up")
            self.run(host, "nft add table ip radio")
            for chain in ("noise", "wall"):
                self.run(host, f"nft add chain ip radio {chain} {{ type filter hook input priority 0 ; }}")
            if not multicast:
                self.run(host, "nft add rule ip radio noise ip daddr 224.0.0.0/4 drop")
            if loss:
                self.run(host, f"nft add rule ip radio noise iifname air numgen random mod 100 < {loss} counter drop")
            if has_address:
                self.connect(host)

    def connect(self, host: str) -> None:
        self.run(host, f"ip address add {self.addresses[host]}/24 dev air")
        self.run(host, "ip link set air up")
        self.run(host, "ip route add default dev air")

    def start(self, host: str, *command: object, name: str | None = None) -> Process:
        unset = [f"--unset={variable}" for variable in CONFINEMENT]
        return self.domain.start(
            "ip", "netns", "exec", self.namespace(host), "env", *unset, *command, name=name or host
        )

    @contextlib.contextmanager
    def on(self, host: str) -> Iterator[None]:
        """The sockets and threads that are made meanwhile are that host's."""
        libc = ctypes.CDLL(None)
        with open("/proc/thread-self/ns/net") as outside, open(f"/run/netns/{self.namespace(host)}") as inside:
            assert libc.setns(inside.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                assert libc.setns(outside.fileno(), CLONE_NEWNET) == 0

    def part(self, one_side: Sequence[str], other_side: Sequence[str]) -> None:
        for hosts, others in [(one_side, other_side), (other_side, one_side)]:
            for host in hosts:
                senders = ", ".join(self.addresses[other] for other in others)
                self.run(host, f"nft add rule ip radio wall ip saddr {{ {senders} }} drop")

    def heal(self) -> None:
        for host in self.addresses:
            self.run(host, "nft flush chain ip radio wall")

    def packets_lost(self, host: str) -> int:
        [count] = re.findall(r"counter packets (\d+)", self.run(host, "nft list chain ip radio noise"))
        return int(count)

    def bytes_sent(self, host: str) -> int:
        """With all headers, and a multicast counted once."""
        link: Any = json.loads(self.run("switch", f"ip -s -j link show {host}"))[0]
        return int(link["stats64"]["rx"]["bytes"])

    def __exit__(self, *_: object) -> None:
        for name in self.made:
            subprocess.run(["ip", "netns", "delete", name], check=True)
