"""Finding the Amaranth platform that `--board` names."""

import os
import runpy
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from amaranth.build import Platform, ResourceError
from amaranth.build.run import BuildProducts
from amaranth_boards.ecpix5 import ECPIX585Platform
from amaranth_boards.ulx3s import ULX3S_25F_Platform, ULX3S_85F_Platform

from nadgo_artefacts.errors import InputError

from . import pins


class Ecpix5(ECPIX585Platform):
    """The ECPIX-5 85F of any revision: r03 has an FT4232 where the earlier ones have an FT2232."""

    def toolchain_program(self, products: BuildProducts, name: str) -> None:
        """Cables are named, and not boards, since older openFPGALoaders lack `ecpix5_r03`."""
        tool = os.environ.get("OPENFPGALOADER", "openFPGALoader")
        with products.extract(f"{name}.bit") as bitstream:
            try:
                subprocess.check_call([tool, "-c", "ft2232", "-m", bitstream])
            except subprocess.CalledProcessError:
                subprocess.check_call([tool, "-c", "ft4232", "-m", bitstream])


@dataclass(frozen=True)
class Board:
    """A supported board, the pins that the monitor may take on it, and its default clock."""

    platform: type[Platform]
    free_pins: Sequence[str]
    adc_pins: Sequence[str]
    clock_mhz: int


BOARDS = {
    "ulx3s-25f": Board(ULX3S_25F_Platform, pins.ULX3S, pins.ULX3S_ADC, 110),
    "ulx3s-85f": Board(ULX3S_85F_Platform, pins.ULX3S, pins.ULX3S_ADC, 100),
    "ecpix5-85f": Board(Ecpix5, pins.ECPIX5, pins.ECPIX5_ADC, 170),
}


def platform_of(board: str, *, adc: bool = False) -> Platform:
    """One of `BOARDS`, or the user's own as `FILE.py:CLASS` or `MODULE:CLASS`."""
    if known := BOARDS.get(board.lower()):
        platform = known.platform()
        platform.add_resources([pins.resource(known.free_pins), pins.adc_resource(known.adc_pins)])
        return platform
    if ":" not in board:
        raise InputError(
            f"there is no board called {board!r}. Choose {', '.join(BOARDS)}, "
            "or name your own platform as FILE.py:CLASS."
        )
    platform = _users_own(board)
    if (getattr(platform, "family", None), platform.toolchain) != ("ecp5", "Trellis"):
        raise InputError(
            f"{board} is not an ECP5 platform with the Trellis toolchain. "
            "For other FPGAs, put the core from `nadgo export` in the vendor's project."
        )
    if platform.default_clk is None:
        raise InputError(f"{board} has no default_clk for the PLL to start from")
    _require(platform, board, "uart", {"rx": 1, "tx": 1})
    _require(platform, board, pins.RESOURCE, {name: n for name, (_, n) in pins.SIGNALS.items()})
    if adc:
        _require(platform, board, pins.ADC_RESOURCE, dict.fromkeys(pins.ADC_SIGNALS, 1))
    return platform


def _users_own(board: str) -> Platform:
    where, _, name = board.rpartition(":")
    try:
        names = runpy.run_path(where) if where.endswith(".py") else vars(import_module(where))
        platform: Any = names[name]() if name in names else None
    except Exception as error:
        raise InputError(f"{board} could not be loaded: {type(error).__name__}: {error}") from error
    if not isinstance(platform, Platform):
        raise InputError(f"{where} has no Amaranth platform called {name!r}")
    return platform


def _require(platform: Platform, board: str, resource: str, widest: dict[str, int]) -> None:
    try:
        found = {getattr(each, "name", None): each for each in platform.lookup(resource).ios}
    except ResourceError as error:
        raise InputError(f"{board} has no resource {resource!r}. See docs/synthesis.md.") from error
    for name, width in widest.items():
        if name not in found or len(found[name].ios[0]) > width:
            raise InputError(
                f"{board}: resource {resource!r} needs a subsignal {name!r} of at most {width} pins"
            )
