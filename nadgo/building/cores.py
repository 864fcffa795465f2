"""`nadgo.export`: the monitor and the sequencer as Verilog, for a vendor's tools."""

from dataclasses import dataclass
from pathlib import Path

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.files import write_into
from nadgo_artefacts.notebook import html_table
from nadgo_artefacts.progress import Progress, silently

from .. import keywords
from ..keywords import PathLike


@dataclass(frozen=True)
class Exported:
    """The files that `export` wrote.

    Attributes:
        files: Their paths. The monitor's Verilog comes first.

    Example:
        >>> import nadgo
        >>> nadgo.export(out="core").files[0].name
        'nadgo_monitor.v'
    """

    files: tuple[Path, ...]

    def as_json(self) -> dict[str, object]:
        """Give what `nadgo export --json` prints."""
        return {"files": [str(path) for path in self.files]}

    def _repr_html_(self) -> str:
        return html_table("Exported files", {path.name: path for path in self.files})


def export(
    *,
    out: PathLike = "export",
    clock_mhz: int = 100,
    artefact: Artefact | PathLike | None = None,
    progress: Progress = silently,
) -> Exported:
    """Write the monitor and the sequencer as Verilog, as `nadgo export` does.

    The monitor has AXI ports and uses no vendor primitives. It comes with Vivado constraints, a C
    header and a manual of its registers. For an Amaranth design, use `nadgo.gateware.Monitor`.

    Args:
        out: The folder that receives the files, in place of earlier ones.
        clock_mhz: The frequency of the core's clock `aclk`: a multiple of 10, from 50 to 400.
        artefact: An `Artefact` or the path of one. Its memory image is then written too, for your
            firmware to load.
        progress: A function that is called with a stage's name, how much of it is done, and its
            total or None.

    Returns:
        The paths of the files.

    Raises:
        InputError: An argument is wrong, or `out` cannot be written to.

    Example:
        >>> import nadgo
        >>> [path.name for path in nadgo.export(out="core").files]
        ['nadgo_monitor.v', 'nadgo_monitor.xdc', 'nadgo_sequencer.v', 'nadgo.h', 'registers.md']
    """
    from nadgo_gateware.export.files import exported

    folder, clock_mhz = keywords.path("out", out), keywords.whole("clock_mhz", clock_mhz)
    keywords.callback("progress", progress)
    locked = None if artefact is None else keywords.artefact(artefact)
    progress("Converting to Verilog", 0, None)
    return Exported(tuple(write_into(folder, exported(clock_mhz, locked))))
