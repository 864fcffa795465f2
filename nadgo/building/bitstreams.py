"""`nadgo.build`: from the name of a board to a bitstream that meets its clock."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Literal

from nadgo_artefacts.notebook import html_table
from nadgo_artefacts.progress import Progress, silently

from .. import keywords
from ..extras import extra
from ..keywords import PathLike

OWN_BOARD_CLOCK_MHZ = 100


@dataclass(frozen=True)
class Built:
    """The bitstream that `build` made, with the figures that place-and-route reported for it.

    Attributes:
        bitstream: The path of the bitstream. The tools' reports are beside it.
        clock_mhz: The frequency at which the monitor runs.
        fmax_mhz: The highest frequency at which this placement meets timing.
        input_ns: The longest delay from an input pad to a flip-flop, with its setup time.
        output_ns: The longest delay from a clock edge to an output pad.
        resources: The numbers `used` and `available`, for each kind of cell in use.
        decision_cycles: The clock cycles from a complete sample to the decision on it.
        latency_ns: The time from a complete sample to the permit's pad.
        pin_to_pin_ns: The longest time from the strobe's edge that completes a sample, at its pad,
            to the permit's pad.
        stray_pulse_ns: The longest time from a pulse outside a segment, at its pad, to the
            permit's pad.

    Example:
        >>> import nadgo
        >>> built = nadgo.build("ulx3s-25f")  # doctest: +SKIP
        >>> built.fmax_mhz >= built.clock_mhz  # doctest: +SKIP
        True
    """

    bitstream: Path
    clock_mhz: int
    fmax_mhz: float
    input_ns: float
    output_ns: float
    resources: dict[str, dict[str, int]]
    decision_cycles: int
    latency_ns: float
    pin_to_pin_ns: float
    stray_pulse_ns: float

    def as_json(self) -> dict[str, object]:
        """Give what `nadgo build --json` prints."""
        return asdict(self) | {"bitstream": str(self.bitstream)}

    def _repr_html_(self) -> str:
        use = {cell: f"{n['used']:,} of {n['available']:,}" for cell, n in self.resources.items()}
        return html_table("Bitstream", {**vars(self), "resources": None, **use})


def build(
    board: str,
    *,
    clock_mhz: int | None = None,
    out: PathLike = "build",
    adc: Literal["ad7476a"] | None = None,
    program: bool = False,
    progress: Progress = silently,
) -> Built:
    """Synthesise, place and route the monitor for an ECP5 board, as `nadgo build` does.

    This takes minutes, and needs the `fpga` extra. A build is cached by its design and tools, so
    asking for the same one again is quick.

    Args:
        board: `"ulx3s-25f"`, `"ulx3s-85f"` or `"ecpix5-85f"`, or your own Amaranth platform as
            `"FILE.py:CLASS"` or `"MODULE:CLASS"`.
        clock_mhz: A multiple of 10, from 50 to 400. By default each supported board has its own
            clock, and your own platform has 100 MHz.
        out: The folder that receives the bitstream and the tools' reports, in place of earlier
            ones.
        adc: `"ad7476a"` reads the supply power from that SPI ADC. The telemetry pins then carry
            16 more gate lines.
        program: Whether to load the bitstream into the board afterwards.
        progress: A function that is called with a stage's name, how much of it is done, and its
            total or None.

    Returns:
        The bitstream's path, its timing and the resources that it uses.

    Raises:
        InputError: An argument is wrong, or a tool is missing.
        CheckError: A tool failed or timing was missed. `out` then holds no bitstream.
        HardwareError: The board could not be programmed.

    Example:
        >>> import nadgo
        >>> nadgo.build("ulx3s-25f", out="build").bitstream.name  # doctest: +SKIP
        'nadgo.bit'
        >>> try:
        ...     nadgo.build("ulx3s-25f", clock_mhz=125)
        ... except nadgo.InputError as error:
        ...     print(error)
        the clock must be a multiple of 10 MHz from 50 to 400, not 125
    """
    board = keywords.text("board", board, "the name of a board, or 'FILE.py:CLASS'")
    folder, program = keywords.path("out", out), keywords.flag("program", program)
    has_adc = adc is not None and bool(keywords.choice("adc", adc, ["ad7476a"]))
    keywords.callback("progress", progress)
    with extra("fpga"):
        from nadgo_gateware.boards import build as flow
        from nadgo_gateware.boards.platforms import BOARDS, platform_of

    if clock_mhz is None:
        known = BOARDS.get(board.lower())
        clock_mhz = known.clock_mhz if known else OWN_BOARD_CLOCK_MHZ
    clock_mhz = keywords.whole("clock_mhz", clock_mhz)
    platform = platform_of(board, adc=has_adc)
    placed = flow.build(platform, clock_mhz, folder, progress, adc=has_adc)
    if program:
        flow.program(platform, placed)
    return Built(**{field.name: getattr(placed, field.name) for field in fields(Built)})
