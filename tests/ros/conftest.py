from pathlib import Path

import pytest
from flight import QUICK, Flight
from ros_harness import Peer


@pytest.fixture
def flight(peer: Peer) -> Flight:
    return Flight(peer)


@pytest.fixture
def quick(tmp_path: Path) -> str:
    """The flag that makes a swarm run on quick simulated time."""
    (tmp_path / "quick.yaml").write_text(QUICK)
    return f"--params-file={tmp_path / 'quick.yaml'}"
