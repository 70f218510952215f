"""Real hangs inside DDS, on demand."""

import contextlib
import ctypes
import os
import platform
import signal
from collections.abc import Iterator
from pathlib import Path

import pytest
import rclpy
from ros_harness import wait_for

SEIZE, HALT, RUN_TO_SYSTEM_CALL, DETACH, ANY_THREAD = 0x4206, 0x4207, 24, 17, 0x40000000
SENDTO = {"x86_64": "44", "aarch64": "206"}
LIBC = ctypes.CDLL(None, use_errno=True)


def halt(thread: int) -> None:
    """As a debugger does."""
    if not rclpy.get_rmw_implementation_identifier().startswith("rmw_fastrtps"):
        pytest.skip("it knows only the threads of Fast DDS")
    if LIBC.ptrace(SEIZE, thread, None, None) != 0:
        pytest.skip(f"this machine allows no debugger: {os.strerror(ctypes.get_errno())}")
    assert LIBC.ptrace(HALT, thread, None, None) == 0
    os.waitpid(thread, ANY_THREAD)


@contextlib.contextmanager
def blocked_in_send(pid: int) -> Iterator[None]:
    """Holds a node's main thread inside DDS's next send, with the locks that it has then, as a full socket does."""
    halt(pid)
    try:
        while Path(f"/proc/{pid}/syscall").read_text().split()[0] != SENDTO[platform.machine()]:
            assert LIBC.ptrace(RUN_TO_SYSTEM_CALL, pid, None, None) == 0
            os.waitpid(pid, ANY_THREAD)
        yield
    finally:
        # Only its debugger can collect a process that has ended meanwhile.
        if LIBC.ptrace(DETACH, pid, None, None) != 0:
            os.waitpid(pid, ANY_THREAD)


@contextlib.contextmanager
def frozen_dds(*pids: int) -> Iterator[None]:
    """Halts an idle thread of Fast DDS in each process. Destroying a node then waits for ever."""
    frozen = []
    try:
        for pid in pids:
            names = Path(f"/proc/{pid}/task").glob("*/comm")
            thread = next((int(name.parent.name) for name in names if name.read_text().startswith("dds.asyn")), pid)
            halt(thread)
            frozen.append(thread)
        yield
        # A process cannot be waited for until its debugger has collected the thread.
        for thread in frozen:
            wait_for(lambda thread=thread: os.waitpid(thread, ANY_THREAD | os.WNOHANG)[0], "the process to end")
    except BaseException:
        for thread in frozen:
            with contextlib.suppress(OSError):
                os.kill(thread, signal.SIGKILL)
                os.waitpid(thread, ANY_THREAD)
        raise
