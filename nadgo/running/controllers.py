"""Choosing the controller for each backend of a job."""

from collections.abc import Sequence
from typing import Any

from nadgo_artefacts.errors import InputError
from nadgo_host.orchestration.player import Player
from nadgo_host.routing import Backend
from nadgo_host.routing.unguarded import SelfRunning, Unguarded
from nadgo_host.targets.cabled import CabledBackend
from nadgo_sim.execution import TileBackend
from nadgo_sim.rack.controller import TileController
from nadgo_sim.rack.rack import Rack

from .options import Options
from .rigs import SIMULATED, needs_a_board


def controllers_for(backends: Sequence[Backend], rack: Rack) -> dict[str, Player[Any]]:
    """By backend name. Simulated tiles share the one rack."""

    def controller(backend: Backend) -> Player[Any]:
        if isinstance(backend, TileBackend):
            return TileController(backend, rack)
        if isinstance(backend, CabledBackend):
            return backend
        assert isinstance(backend, SelfRunning)
        return Unguarded(backend)

    return {backend.name: controller(backend) for backend in backends}


def cabled_among(backends: Sequence[Backend]) -> CabledBackend | None:
    """The lab's controller that the board is cabled to, if there is one."""
    strobed = [each for each in backends if isinstance(each, TileBackend | CabledBackend)]
    cabled = next((each for each in strobed if isinstance(each, CabledBackend)), None)
    if cabled and (other := next((each for each in strobed if each is not cabled), None)):
        raise InputError(
            f"backend {cabled.name} takes the monitor's strobe and gate lines, so {other.name} "
            "cannot share the job. Give each a configuration file of its own."
        )
    return cabled


def check_guards(backends: Sequence[Backend], options: Options) -> None:
    """Refuses options that count on a kill switch where a backend has none."""
    if (cabled := cabled_among(backends)) and options.monitor in SIMULATED:
        raise needs_a_board(cabled, options.monitor)
    unguarded = [backend.name for backend in backends if isinstance(backend, SelfRunning)]
    if unguarded and options.require_enforcement:
        raise InputError(
            f"backend {unguarded[0]} runs by itself, so the kill switch cannot guard it. "
            "Leave it out, or drop --require-enforcement."
        )
    if len(unguarded) == len(backends) and options.attack not in (None, "none"):
        raise InputError(
            f"--attack acts on the sequencer, and backend {unguarded[0]} runs by itself. "
            "Use a simulated tile."
        )
