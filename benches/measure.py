"""Times the `fdgd` on the path, and prints tables."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from typing import Any

# With any event, the simulator passes every message between the agents' state machines.
UNREACHED_EVENT: dict[str, object] = {"events": [{"at": 1e6, "output": "down"}]}


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    report: dict[str, Any]


def fdgd(*arguments: object, is_read: bool = True) -> Run:
    """One whole process, from its start to its end. Reading a huge report would count in every later peak of memory."""
    command = ["fdgd", *map(str, arguments), "--json"]
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            sys.exit(f"{' '.join(command)} failed")
        output.seek(0)
        return Run(seconds, usage.ru_maxrss * 1024 / 1e6, json.load(output) if is_read else {})


def fastest(repeats: int, *arguments: object) -> Run:
    return min((fdgd(*arguments) for _ in range(repeats)), key=lambda run: run.seconds)


def verdict(target: str, is_met: bool) -> str:
    return f"{target}: {'met' if is_met else 'MISSED'}"


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_heading(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|")
