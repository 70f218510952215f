"""A real hang inside DDS, on demand."""

import contextlib
import ctypes
import os
import signal
from collections.abc import Iterator
from pathlib import Path

import pytest
import rclpy
from ros_harness import wait_for


@contextlib.contextmanager
def frozen_dds(*pids: int) -> Iterator[None]:
    """Halts an idle thread of Fast DDS in each process, as a debugger does. Destroying a node then waits for ever."""
    if not rclpy.get_rmw_implementation_identifier().startswith("rmw_fastrtps"):
        pytest.skip("it knows only the threads of Fast DDS")
    libc, seize, halt, any_thread = ctypes.CDLL(None, use_errno=True), 0x4206, 0x4207, 0x40000000
    frozen = []
    try:
        for pid in pids:
            names = Path(f"/proc/{pid}/task").glob("*/comm")
            thread = next(int(name.parent.name) for name in names if name.read_text().startswith("dds.asyn"))
            if libc.ptrace(seize, thread, None, None) != 0:
                pytest.skip(f"this machine allows no debugger: {os.strerror(ctypes.get_errno())}")
            frozen.append(thread)
            assert libc.ptrace(halt, thread, None, None) == 0
            os.waitpid(thread, any_thread)
        yield
        # A process cannot be waited for until its debugger has collected the thread.
        for thread in frozen:
            wait_for(lambda thread=thread: os.waitpid(thread, any_thread | os.WNOHANG)[0], "the process to end")
    except BaseException:
        for thread in frozen:
            with contextlib.suppress(OSError):
                os.kill(thread, signal.SIGKILL)
                os.waitpid(thread, any_thread)
        raise
