"""What `nadgo export` writes."""

from nadgo_artefacts.artefact import Artefact

from ..core.image import image_of
from ..reference import axi_page
from ..sequencer.program import Capacity
from ..sequencer.sequencer import Sequencer
from ..stopwatch import require_clock
from ..verilog import verilog_file
from .axi import AxiMonitor
from .constraints import xdc
from .headers import image_header, register_header

MODULE = "nadgo_monitor"
SEQUENCER_MODULE = "nadgo_sequencer"
SEQUENCER_CAPACITY = Capacity(qubits=8, steps=1024, conditional_steps=256, rounds=32)
"""About 3 Mbit of memory, which a mid-size FPGA has."""


def exported(clock_mhz: int, artefact: Artefact | None) -> dict[str, bytes]:
    """Each file's name and content."""
    require_clock(clock_mhz)
    sequencer = verilog_file(Sequencer(SEQUENCER_CAPACITY), SEQUENCER_MODULE, separator="_")
    files = {
        f"{MODULE}.v": verilog_file(AxiMonitor(clock_mhz), MODULE, separator="_").read_bytes(),
        f"{MODULE}.xdc": xdc(MODULE, clock_mhz).encode(),
        f"{SEQUENCER_MODULE}.v": sequencer.read_bytes(),
        "nadgo.h": register_header().encode(),
        "registers.md": axi_page().encode(),
    }
    if artefact:
        files["nadgo_image.h"] = image_header(artefact).encode()
        files["nadgo_image.bin"] = image_of(artefact).astype("<u4").tobytes()
    return files
