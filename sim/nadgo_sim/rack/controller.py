"""The reference sequencer as the `Player` of a simulated tile."""

from collections.abc import Mapping
from dataclasses import replace

from nadgo_gateware.sequencer.program import LARGEST, REFERENCE
from nadgo_host.controller import Enforcement
from nadgo_host.padding.instance import Instance
from nadgo_host.routing.backend import whole_block
from nadgo_host.schedule.assembler import assemble
from nadgo_host.schedule.placement import Placement
from nadgo_host.schedule.pulses import channel

from ..execution import TileBackend
from .rack import Loading, Rack


class TileController:
    enforcement: Enforcement = "simulated"

    def __init__(self, tile: TileBackend, rack: Rack) -> None:
        self._tile, self._rack = tile, rack

    def compile(self, instance: Instance, level: int) -> Loading:
        program, placement = assemble(instance, level), instance.placement
        LARGEST.require(program)
        return Loading(
            program, self._tile.name, placement.qubits, _channels(placement), self._tile.noise
        )

    def player(self, program: Loading) -> str:
        on_rtl = self._rack.has_rtl and REFERENCE.holds(program.program)
        return "sequencer RTL" if on_rtl else "sequencer model"

    def load(self, program: Loading, shots: int, seed: int) -> None:
        self._shots = shots
        self._rack.load(replace(program, seed=seed))

    def collect(self) -> Mapping[int, int]:
        return whole_block(self._tile.name, self._rack.collect(), self._shots)


def _channels(placement: Placement) -> tuple[str, ...]:
    """In the order of the gate lines. The last qubit has no coupler."""
    names = [channel(pulse) for site in placement.sites for pulse in (site.sx, site.measure)]
    for edge, entangler in enumerate(placement.entanglers):
        names.insert(3 * edge + 2, channel(entangler))
    return tuple(names)
