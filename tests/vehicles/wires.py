"""The vehicle's end of a MAVLink link, on loopback or a pseudo-terminal."""

import contextlib
import os
import socket
import tty
from pathlib import Path
from typing import Protocol

LOOPBACK = "127.0.0.1"


class Wire(Protocol):
    link: str
    """What the scenario says to reach it."""

    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


def free_udp_port() -> int:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


class Udp:
    """Sends to the bridge's `port`, as PX4's simulator does; with no port, waits to be spoken to."""

    def __init__(self, port: int | None = None) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind((LOOPBACK, 0))
        self.socket.setblocking(False)
        self.peer = (LOOPBACK, port) if port else None
        self.cuts_frames = False
        """Like a serial-to-Wi-Fi adapter."""
        self.link = f"udpin:{LOOPBACK}:{port}" if port else f"udpout:{LOOPBACK}:{self.socket.getsockname()[1]}"

    def read(self) -> bytes:
        data = b""
        with contextlib.suppress(BlockingIOError):
            while True:
                datagram, self.peer = self.socket.recvfrom(4096)
                data += datagram
        return data

    def write(self, data: bytes) -> None:
        for datagram in (data[:7], data[7:]) if self.cuts_frames else (data,):
            if self.peer:
                self.socket.sendto(datagram, self.peer)

    def close(self) -> None:
        self.socket.close()


class Tcp:
    """Listens, as ArduPilot's simulator does."""

    def __init__(self) -> None:
        self.server = socket.create_server((LOOPBACK, 0))
        self.server.setblocking(False)
        self.link = f"tcp:{LOOPBACK}:{self.server.getsockname()[1]}"
        self.client: socket.socket | None = None
        self.hangs_up = False
        self.connections = 0

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            client, _ = self.server.accept()
            self.hang_up()
            self.client = client
            self.connections += 1
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self.hangs_up:
            self.hang_up()
        with contextlib.suppress(BlockingIOError, ConnectionError):
            return self.client.recv(65536) if self.client else b""
        return b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            if self.client:
                self.client.send(data)

    def hang_up(self) -> None:
        if self.client:
            self.client.close()
        self.client = None

    def close(self) -> None:
        self.hang_up()
        self.server.close()


class Serial:
    """A pseudo-terminal behind a fixed name, like a USB adapter under /dev/serial/by-id.

    The last bytes written wait for the next write, so the bridge always finds a frame cut short.
    """

    def __init__(self, path: Path, baud: int = 921600) -> None:
        self.path = path
        self.link = f"serial:{path}:{baud}"
        self.ends: tuple[int, int] | None = None
        self.unsent = b""
        self.plug_in()

    def plug_in(self) -> None:
        self.ends = os.openpty()
        tty.setraw(self.ends[1])
        os.set_blocking(self.ends[0], False)
        self.path.symlink_to(os.ttyname(self.ends[1]))

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self.ends[0], 65536) if self.ends else b""
        return b""

    def write(self, data: bytes) -> None:
        data, self.unsent = self.unsent + data[:-5], data[-5:]
        with contextlib.suppress(BlockingIOError):
            if self.ends:
                os.write(self.ends[0], data)

    def close(self) -> None:
        self.path.unlink(missing_ok=True)
        for end in self.ends or ():
            os.close(end)
        self.ends = None
