"""Records the interface of this checkout's build, and files that it writes, in tests/released/NAME.

Usage: scripts/with-ros python3 tests/released/record.py NAME, after scripts/test has installed what it needs.
"""

import contextlib
import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

if len(sys.argv) != 2 or "FDGD_WITH_ROS" not in os.environ or os.environ.get("FDGD_NETWORK") == "1":
    sys.exit(__doc__)
sys.path += [str(Path(__file__).resolve().parents[1] / folder) for folder in ("", "files")]

from graph import SCENARIOS, graph, split, start  # noqa: E402
from interface import HERE, PARTS, report_of  # noqa: E402
from ros_harness import Domain, Peer  # noqa: E402
from rosbags.rosbag2 import CompressionMode  # noqa: E402
from test_report import Tape  # noqa: E402

# Nothing tells that discovery is complete, so a graph counts as whole once it has not grown for this many seconds.
QUIET = 5
# What a scenario means, whichever way a flight takes to get there.
MEANING = ["method", "G", "H", "beta", "optimum", "optimal_output"]


@contextlib.contextmanager
def new_domain() -> Iterator[tuple[Domain, Peer]]:
    # A domain prints its processes' output as it closes.
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(None),
        Domain(Path(folder)) as domain,
        Peer(domain) as peer,
    ):
        yield domain, peer


def write(file: Path, facts: Iterable[str]) -> None:
    lines = sorted(set(facts))
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("".join(f"{line}\n" for line in lines))
    print(f"{file}: {len(lines)} facts", file=sys.stderr)


def whole_graph(peer: Peer) -> set[str]:
    facts, grew = set(), time.monotonic()

    def is_quiet() -> bool:
        nonlocal facts, grew
        if (found := set(graph(peer))) != facts:
            facts, grew = found, time.monotonic()
        return bool(facts) and time.monotonic() - grew > QUIET

    peer.wait_for(is_quiet, "the whole graph")
    return facts


def record_bag(domain: Domain, peer: Peer, release: Path) -> None:
    tape = Tape(peer)
    start(domain, "drones", release / "split" / "drones")
    peer.wait_for(lambda: all(map(tape.newest, tape.topics)) and tape.newest("mission").target.y == 1, "the flight")
    tape.write(domain.folder / "bag", CompressionMode.STORAGE)
    shutil.copy(next((domain.folder / "bag").glob("*.mcap")), release / "flight.mcap")


def record_numbers(domain: Domain, release: Path) -> None:
    """Keeps the results that stored files must go on giving, by the command that gives them."""
    stored = [*SCENARIOS.glob("*.yaml"), *HERE.glob("../files/format1/*.yaml")]
    wanted = {f"check {file.relative_to(HERE)}": MEANING for file in sorted(stored)}
    wanted["simulate scenarios/linear.yaml --steps 50"] = ["time", "step_size", "input", "output", "estimates", "cost"]
    wanted[f"report {release.name}/flight.mcap"] = None
    lines = []
    for command, fields in wanted.items():
        report = report_of(domain, *command.split())
        known = {field: report[field] for field in fields or report if report[field] is not None}
        lines.append(json.dumps({"command": command, "gives": known}) + "\n")
    (release / "numbers.jsonl").write_text("".join(lines))


def main() -> None:
    release = HERE / sys.argv[1]
    if (release / "facts").exists():
        sys.exit(f"{release} is already recorded, and a record never changes")
    for scenario in sorted(file.stem for file in SCENARIOS.glob("*.yaml")):
        with new_domain() as (domain, peer):
            start(domain, scenario, split(domain, scenario, release / "split" / scenario))
            write(release / "graphs" / f"{scenario}.txt", whole_graph(peer))
    with new_domain() as (domain, peer):
        record_bag(domain, peer, release)
    with new_domain() as (domain, _):
        record_numbers(domain, release)
    for name, part in PARTS.items():
        with new_domain() as (domain, _):
            write(release / "facts" / f"{name}.txt", part(domain))


if __name__ == "__main__":
    main()
