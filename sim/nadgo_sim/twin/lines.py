"""The ports on which the twin is served. As on a UART, bytes that nobody reads are lost."""

import os
import select
import socket
from contextlib import suppress
from typing import Protocol

from nadgo_artefacts.errors import InputError

_CHUNK_BYTES = 2**16


class Line(Protocol):
    name: str
    """The port for a host to open."""

    def receive(self, wait_s: float) -> bytes: ...

    def send(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Terminal:
    """A pseudo-terminal. Both ends stay open here, so that it outlasts each host."""

    def __init__(self) -> None:
        import tty

        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.name = os.ttyname(self._far)

    def receive(self, wait_s: float) -> bytes:
        readable, _, _ = select.select([self._near], [], [], wait_s)
        return os.read(self._near, _CHUNK_BYTES) if readable else b""

    def send(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._near, data)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


class Loopback:
    """A TCP port on 127.0.0.1, for one host at a time. Port 0 is any that is free."""

    def __init__(self, port: int) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise InputError(f"port {port} cannot be listened on: {reason}") from error
        self._host: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def receive(self, wait_s: float) -> bytes:
        watched = [each for each in (self._host, self._listener) if each]
        readable, _, _ = select.select(watched, [], [], wait_s)
        if self._host and self._host in readable:
            with suppress(ConnectionError):
                if data := self._host.recv(_CHUNK_BYTES):
                    return data
            self._host.close()
            self._host = None
        elif readable:
            self._answer(self._listener.accept()[0])
        return b""

    def send(self, data: bytes) -> None:
        if self._host:
            with suppress(BlockingIOError, ConnectionError):
                self._host.send(data)

    def close(self) -> None:
        self._listener.close()
        if self._host:
            self._host.close()

    def _answer(self, caller: socket.socket) -> None:
        if self._host:
            caller.close()
        else:
            caller.setblocking(False)
            caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._host = caller
