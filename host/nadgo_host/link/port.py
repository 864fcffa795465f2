"""What the link needs of a byte stream, and opening a real one.

The two network ports use the `_socket` of the pyserial classes that they extend, so pyproject.toml
bounds pyserial's version.
"""

import os
import re
import socket
from pathlib import Path
from typing import Protocol

import serial
from serial import rfc2217
from serial.urlhandler import protocol_socket

from nadgo_artefacts.errors import HardwareError, InputError
from nadgo_gateware.link.protocol import BAUD

_EXAMPLES = "/dev/ttyUSB0 or socket://127.0.0.1:7000"


class LinkError(HardwareError):
    """The port failed, or the monitor stopped answering or was reset."""


class Port(Protocol):
    """The part of `serial.Serial` that is used. A port reports its failures as `OSError`."""

    timeout: float | None
    write_timeout: float | None

    @property
    def in_waiting(self) -> int:
        """How many bytes can be read at once."""

    def read(self, size: int, /) -> bytes:
        """`size` bytes, or fewer if `timeout` seconds pass first."""

    def write(self, data: bytes, /) -> int | None: ...

    def close(self) -> None: ...


def open_port(name: str) -> Port:
    """Open a serial device or a pyserial URL, for the exclusive use of this process."""
    if not re.fullmatch(r"\w+://.*|/dev/.+", name) and not Path(name).is_char_device():
        raise InputError(f"{name!r:.80} is not a serial port. Name one such as {_EXAMPLES}.")
    try:
        if name.lower().startswith("socket://"):
            if not re.fullmatch(r"(?i)socket://[^/]+:\d+/?", name):
                raise ValueError("it needs a host and a port number")
            return _Socket(name)
        if name.lower().startswith("rfc2217://"):
            port = _Rfc2217(name)
        else:
            port = serial.serial_for_url(name, BAUD, exclusive=True, do_not_open=True)
        # Some boards reset on these lines.
        port.dtr = port.rts = False
        port.open()
    except ValueError as error:
        raise InputError(f"{name} cannot be a monitor's port: {error}") from error
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error.__context__ or error
        if isinstance(error.__context__, BlockingIOError):
            reason = "another program has it"
        raise LinkError(
            f"{name} cannot be opened: {reason}. Check the cable and the port's name."
        ) from error
    return port


class _Socket(protocol_socket.Serial):
    """A `socket://` port that counts its waiting bytes and sends short writes at once.

    pyserial's own class never reports more than one waiting byte, and delays short writes.
    """

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def in_waiting(self) -> int:
        try:
            return len(self._socket.recv(2**16, socket.MSG_PEEK))
        except BlockingIOError:
            return 0


class _Rfc2217(rfc2217.Serial):
    """A port on a serial device server, not yet open.

    pyserial's own refuses a write timeout, and has the server set the line up again whenever the
    read timeout changes. Here both timeouts stay on this side of the network.
    """

    def __init__(self, url: str) -> None:
        super().__init__(baudrate=BAUD)
        if not re.fullmatch(r"(?i)rfc2217://[^/?]+:\d+/?(\?.*)?", url):
            raise ValueError("it needs a host and a port number")
        try:
            self.from_url(url)
        except (serial.SerialException, KeyError) as error:
            raise ValueError(
                "its port number must be below 65536, and its options are ign_set_control, "
                "poll_modem, timeout=SECONDS and logging=LEVEL"
            ) from error
        self.port = url

    def open(self) -> None:
        try:
            super().open()
        except (ValueError, serial.SerialException) as error:
            if isinstance(error.__context__, OSError):
                raise
            # pyserial's message ends with a list of its own objects.
            reason = re.sub(r":? (dict_values\()?\[.*", "", str(error))
            raise LinkError(
                f"{self.port} cannot be opened: {reason}. The server must speak RFC 2217 and allow "
                f"{BAUD} baud. If it cannot set DTR and RTS, add ?ign_set_control to the URL."
            ) from error

    @property
    def timeout(self) -> float | None:
        return self._timeout

    @timeout.setter
    def timeout(self, seconds: float | None) -> None:
        self._timeout = seconds

    @property
    def write_timeout(self) -> float | None:
        return self._socket.gettimeout() if self._socket else None

    @write_timeout.setter
    def write_timeout(self, seconds: float | None) -> None:
        # The thread that reads this socket takes a timeout as a cue to try again.
        if self._socket:
            self._socket.settimeout(seconds)
