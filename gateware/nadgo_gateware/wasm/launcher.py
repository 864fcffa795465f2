"""Starts a WebAssembly tool with our settings for Wasmtime, for which the tools have no option.

Usage: launcher.py frugal|roomy MODULE-OR-SCRIPT [ARGUMENT...]

The tools call `wasmtime.Config()` themselves, so that name is replaced, in a process that runs one
tool and ends. pyproject.toml bounds Wasmtime's version, and tests/test_machine.py checks
that the settings take effect.
"""

import runpy
import sys
from contextlib import suppress
from importlib.metadata import entry_points

import wasmtime

_Config = wasmtime.Config


class Roomy(_Config):
    """Wasmtime's defaults, except that a cache that cannot be opened is done without."""

    def __setattr__(self, name: str, value: object) -> None:
        with suppress(*([wasmtime.WasmtimeError] if name == "cache" else [])):
            super().__setattr__(name, value)


class Frugal(Roomy):
    """Reserves address space as it is needed. The price is a bounds check at each access."""

    def __init__(self) -> None:
        super().__init__()
        self.memory_reservation = 0
        self.memory_reservation_for_growth = 128 * 2**20
        self.memory_guard_size = 64 * 2**10


def main() -> None:
    _, mode, *sys.argv = sys.argv
    wasmtime.Config = Frugal if mode == "frugal" else Roomy  # type: ignore[misc]
    for script in entry_points(group="console_scripts", name=sys.argv[0]):
        sys.exit(script.load()())
    runpy.run_module(sys.argv[0], run_name="__main__")


if __name__ == "__main__":
    main()
