"""Fixtures for every test that needs ROS 2. Run the tests through scripts/with-ros, as scripts/test does."""

import os
from collections.abc import Iterator
from pathlib import Path

import pytest

if "FDGD_WITH_ROS" not in os.environ or os.environ.get("FDGD_NETWORK") == "1":
    pytest.exit("these tests need ROS 2 confined to loopback: run scripts/with-ros pytest, without FDGD_NETWORK", 2)

from hosts import Hosts  # noqa: E402
from ros_harness import Domain, Peer  # noqa: E402


@pytest.fixture
def domain(tmp_path: Path) -> Iterator[Domain]:
    """A DDS domain for this test alone. The processes started in it end with the test."""
    with Domain(tmp_path) as claimed:
        yield claimed


@pytest.fixture
def peer(domain: Domain) -> Iterator[Peer]:
    """An rclpy node in the test's domain."""
    with Peer(domain) as node:
        yield node


@pytest.fixture
def hosts(domain: Domain) -> Iterator[Hosts]:
    """A switch, to which the test adds its computers."""
    with Hosts(domain) as made:
        yield made
