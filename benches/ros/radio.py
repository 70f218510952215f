"""The bytes that drones on board really send, each from a network namespace of its own, beside what `check` says."""

import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
sys.path += [str(ROOT / "benches"), str(ROOT / "tests"), str(ROOT / "tests/vehicles")]

from hosts import Hosts  # noqa: E402
from measure import print_heading, print_row, verdict  # noqa: E402
from outdoors import Outdoors, on_board  # noqa: E402
from ros_harness import Domain  # noqa: E402

CASES = [(6, "fdgd", 50), (20, "fdgd", 250), (20, "local", 120)]


def kilobytes(drones: int, method: str, multicast: bool) -> tuple[float, float]:
    """As measured, and as stated."""
    homes = [[5 * (drone % 5), 5 * (drone // 5), 0] for drone in range(drones)]
    content = on_board(homes, ["px4"] * drones, formation=homes, target=[0, 0, 5]) | {"method": method, "period": 0.1}
    with (
        tempfile.TemporaryDirectory() as folder,
        Domain(Path(folder), shows_logs=False) as domain,
        Hosts(domain) as hosts,
        Outdoors(hosts, content, {}, multicast=multicast) as site,
    ):
        stated = domain.json("fdgd", "check", site.scenario)[
            "bytes_per_second" if multicast else "unicast_bytes_per_second"
        ]
        site.wait_until_ready()
        return site.steady_bytes_per_second() / 1e3, stated / 1e3


def main() -> None:
    print_heading("Drones", "Method", "Multicast", "`check`", "Target", "Unicast", "`check`")
    for drones, method, target in CASES:
        multicast, unicast = (kilobytes(drones, method, multicast) for multicast in (True, False))
        cells = [f"{each:.0f} kB/s" for each in (*multicast, *unicast)]
        print_row(drones, method, *cells[:2], verdict(f"{target} kB/s", multicast[0] < target), *cells[2:])


if __name__ == "__main__":
    main()
