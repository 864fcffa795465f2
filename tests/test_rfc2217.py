"""`rfc2217://` ports, against pyserial's own server on loopback."""

import select
import socket
import threading
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest
from serial.rfc2217 import PortManager
from serial.urlhandler import protocol_loop

from nadgo_artefacts.errors import InputError
from nadgo_gateware.link.protocol import BAUD
from nadgo_host.link import LinkError, open_port
from nadgo_host.link.channel import Channel
from tests.command import nadgo
from tests.served import served

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")


class Uart(protocol_loop.Serial):
    """Holds the server's line settings."""

    fastest = BAUD
    setups = 0

    def _reconfigure_port(self):
        self.setups += 1
        if self.baudrate > self.fastest:
            raise ValueError("too fast")


@contextmanager
def device_server(board=None, *, telnet=True):
    """Passes bytes to and from the port `board`, or else echoes them."""
    server = SimpleNamespace(uart=Uart("loop://"), stop=threading.Event(), stalled=False)

    def serve():
        with suppress(OSError), listener.accept()[0] as host:
            host.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            manager = telnet and PortManager(server.uart, SimpleNamespace(write=host.sendall))
            while not server.stop.wait(0.01 * (server.stalled or not manager)):
                if server.stalled or not manager:
                    continue
                data = b""
                if host in select.select([host, *filter(None, [board])], [], [], 0.01)[0]:
                    if not (received := host.recv(4096)):
                        return
                    data = b"".join(manager.filter(received))
                if board:
                    board.write(data)
                    data = board.read(board.in_waiting)
                host.sendall(b"".join(manager.escape(data)))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(30)
        server.url = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"
        server.thread = threading.Thread(target=serve)
        server.thread.start()
        try:
            yield server
        finally:
            server.stop.set()
            server.thread.join()


def test_every_byte_passes_and_timeouts_leave_the_line_alone():
    with device_server() as server, closing(open_port(f"{server.url}?timeout=20")) as port:
        uart, setups = server.uart, server.uart.setups
        assert (uart.baudrate, uart.dtr, uart.rts) == (BAUD, False, False)
        Channel(port)
        assert port.read(1) == b""
        port.timeout = 20
        port.write(bytes(range(256)))
        assert port.read(256) == bytes(range(256))
        assert uart.setups == setups


def test_a_write_to_a_stalled_server_times_out():
    with device_server() as server, closing(open_port(server.url)) as port:
        server.stalled, port.write_timeout = True, 0.05
        assert port.write_timeout == 0.05
        with pytest.raises(OSError, match="timed out"):
            port.write(bytes(2**25))


def test_a_server_that_goes_away_is_a_link_fault():
    with device_server() as server, closing(Channel(open_port(server.url))) as channel:
        server.stop.set()
        server.thread.join()
        with pytest.raises(LinkError, match="port failed"):
            channel.request()


def test_a_server_that_cannot_serve_the_link_is_a_link_fault():
    with device_server() as server:
        server.uart.fastest = 115200
        with pytest.raises(LinkError, match=r"rejected.*baudrate.*3000000 baud"):
            open_port(server.url)
    with device_server(telnet=False) as server, pytest.raises(LinkError, match=r"mode\. The"):
        open_port(f"{server.url}?timeout=0.1")
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match=r"refused\. Check the cable"):
            open_port(f"rfc2217://127.0.0.1:{unheard.getsockname()[1]}")


@pytest.mark.parametrize("rest", ["", ":", ":70000", ":{}?fast", ":{}?timeout=x", ":{}?logging=x"])
def test_a_malformed_url_is_bad_input(rest):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="port number"):
            open_port("rfc2217://127.0.0.1" + rest.format(unheard.getsockname()[1]))


@pytest.mark.slow
def test_the_twin_is_watched_through_a_device_server(tmp_path):
    with (
        served("tcp") as board,
        closing(open_port(board.port)) as cable,
        device_server(cable) as server,
    ):
        ran = nadgo("watch", server.url, "--duration", 1, "--out", tmp_path, "--json")
    assert (ran.code, ran.json["status"]) == (0, "completed")
    assert ran.json["intervals"] > 0
    assert nadgo("audit", "verify", tmp_path, "--replay").code == 0
