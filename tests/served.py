"""A twin behind a real pseudo-terminal or socket, served from a thread."""

import threading
from contextlib import closing, contextmanager, suppress

import numpy as np

from nadgo_artefacts import storage
from nadgo_host.randomness import Streams
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.references import DEMO
from nadgo_sim.twin import Twin
from nadgo_sim.twin.lines import Loopback, Terminal
from nadgo_sim.twin.remote import RackServer
from nadgo_sim.twin.server import free_running, serve

ARTEFACT = storage.load(DEMO)
LINES = {"pty": Terminal, "tcp": lambda: Loopback(0)}


class UnpluggedError(Exception):
    pass


class Board:
    """A served twin whose cable can be tampered with."""

    def __init__(self, kind, attack=None):
        self.line = LINES[kind]()
        self.port, self.sent_bytes, self.permitted = self.line.name, 0, False
        self.up = self.down = lambda data: data
        self.controller = FrontEnd(Streams(1).observable("controller"), attack, ARTEFACT)
        self.twin = Twin(self.controller)
        self.rack = RackServer(self.twin, self.port)

    def receive(self, wait_s):
        data = self.line.receive(wait_s)
        return self.up(data) if len(data) > 1 else data

    def send(self, data):
        self.sent_bytes += len(data)
        self.line.send(self.down(data) if len(data) > 1 else data)

    def after_arming(self, sent_bytes, mishap):
        """Counts from the permit's first rise, since a busy host may have the image resent."""

        def down(data):
            if not self.permitted:
                self.sent_bytes = 0
            elif self.sent_bytes > sent_bytes:
                self.down = lambda data: data
                mishap()
            return data

        self.down = down

    def see_permit(self, permit):
        self.permitted |= permit

    def unplug(self):
        raise UnpluggedError

    def traffic(self):
        return free_running(self.controller, ARTEFACT.workload, np.random.default_rng(0))

    def run(self, stop):
        with closing(self.line), suppress(UnpluggedError):
            serve(self.twin, self, self.rack, self.traffic, stop, self.see_permit)


@contextmanager
def served(kind="pty", attack=None):
    board, stop = Board(kind, attack), threading.Event()
    next(free_running(FrontEnd(np.random.default_rng()), ARTEFACT.workload, Streams().secret("")))
    thread = threading.Thread(target=board.run, args=[stop])
    thread.start()
    try:
        yield board
    finally:
        stop.set()
        thread.join()
