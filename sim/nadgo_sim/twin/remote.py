"""Gives access to the rack (the sequencer and the tile) of a twin in another process.

A program reveals the circuit, so it never travels on the monitor's link. A lab's controller has a
cable of its own for programs. The twin uses a Unix socket that is named after the monitor's port.
Each end talks only to a process of the same user.
"""

import os
import select
import socket
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Literal

from pydantic import TypeAdapter, ValidationError

from nadgo_artefacts.errors import InputError, NadgoError
from nadgo_gateware.sequencer.program import Program
from nadgo_host.link import LinkError
from nadgo_host.routing import BackendError

from ..rack.rack import Loading, LocalRack
from ..rack.recording import Recording
from .twin import Twin


@dataclass(frozen=True)
class _Request:
    """A request to the rack. A `load` is followed by the words of the program."""

    call: Literal["load", "collect", "recording"]
    tile: str = ""
    path: tuple[int, ...] = ()
    channels: tuple[str, ...] = ()
    noise: bool = False
    seed: int = 0


@dataclass(frozen=True)
class _Reply:
    error: str | None = None
    counts: Mapping[str, int] | None = None
    """By outcome in hexadecimal, since one may have 320 bits."""
    recording: Recording | None = None


_REQUEST, _REPLY = TypeAdapter(_Request), TypeAdapter(_Reply)


class RemoteRack:
    has_rtl = True

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def load(self, loading: Loading) -> None:
        wiring = loading.tile, loading.path, loading.channels, loading.noise, loading.seed
        self._call(_Request("load", *wiring), loading.program.words.astype("<u4").tobytes())

    def collect(self) -> Mapping[int, int]:
        counts = self._call(_Request("collect")).counts or {}
        return {int(outcome, 16): count for outcome, count in counts.items()}

    def recording(self) -> Recording | None:
        return self._call(_Request("recording")).recording

    def _call(self, request: _Request, *more: bytes) -> _Reply:
        try:
            for message in (_REQUEST.dump_json(request), *more):
                self._connection.send_bytes(message)
            reply = _REPLY.validate_json(self._connection.recv_bytes())
        except (OSError, EOFError, ValidationError) as error:
            raise LinkError(
                "the twin's sequencer does not answer. Check the cable, and that `nadgo twin` "
                "is still running and is of this version."
            ) from error
        if reply.error:
            raise BackendError(reply.error)
        return reply


@contextmanager
def rack_behind(port: str) -> Iterator[RemoteRack | None]:
    """The rack of this user's twin on `port`, or None if something else is there."""
    with socket.socket(socket.AF_UNIX) as cable:
        if cable.connect_ex(_address(port)) or not _same_user(cable):
            yield None
            return
        with Connection(cable.detach()) as connection:
            yield RemoteRack(connection)


class RackServer:
    """Serves `twin`'s rack to one host at a time, whenever `poll` is called."""

    def __init__(self, twin: Twin, port: str) -> None:
        self._twin, self._listener = twin, socket.socket(socket.AF_UNIX)
        self._host: Connection | None = None
        try:
            self._listener.bind(_address(port))
        except OSError as error:
            self._listener.close()
            raise InputError(f"another program serves a sequencer for {port}") from error
        self._listener.listen()

    def poll(self) -> None:
        """Answer whatever has come, without waiting."""
        if not select.select([self._host or self._listener], [], [], 0)[0]:
            return
        if self._host is None:
            with self._listener.accept()[0] as cable:
                if _same_user(cable):
                    self._host = Connection(cable.detach())
                    self._rack = LocalRack(self._twin.mount, has_rtl=True)
            return
        with suppress(OSError, EOFError, ValidationError):
            self._host.send_bytes(_REPLY.dump_json(self._answer(self._host)))
            return
        self._hang_up()

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _answer(self, host: Connection) -> _Reply:
        asked = _REQUEST.validate_json(host.recv_bytes())
        try:
            if asked.call == "load":
                wiring = asked.tile, asked.path, asked.channels, asked.noise, asked.seed
                self._rack.load(Loading(Program.of(host.recv_bytes()), *wiring))
                return _Reply()
            if asked.call == "collect":
                return _Reply(counts={f"{raw:x}": n for raw, n in self._rack.collect().items()})
            return _Reply(recording=self._rack.recording())
        except NadgoError as error:
            return _Reply(error=str(error))

    def _hang_up(self) -> None:
        if self._host:
            self._host.close()
        self._host = None
        self._twin.unmount()


def _address(port: str) -> str:
    """Return the socket's address. It is in Linux's abstract namespace, so it leaves no file."""
    name = port.rstrip("/").replace("localhost", "127.0.0.1")
    name = name.lower() if "://" in name else os.path.realpath(name)
    return f"\0nadgo-twin-{os.getuid()}-{name[-64:]}"


def _same_user(cable: socket.socket) -> bool:
    credentials = cable.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i"))
    return bool(struct.unpack("3i", credentials)[1] == os.getuid())
