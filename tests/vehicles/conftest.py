import contextlib
from collections.abc import Iterator

import pytest
from airfield import Airfield
from ros_harness import Domain, Peer


@pytest.fixture
def field(domain: Domain, peer: Peer) -> Iterator[Airfield]:
    with contextlib.ExitStack() as cleanup:
        yield Airfield(domain, peer, cleanup)
