"""NADGO keeps a quantum computer's control traffic from revealing the circuit it runs.

The names in `__all__` are the whole public API. They load on first use, as most need Qiskit.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nadgo_artefacts.errors import CheckError, HardwareError, InputError, NadgoError
from nadgo_artefacts.places import move_numba_cache

if TYPE_CHECKING:
    from .building.programs import Compiled, compile
    from .cutting import Cut
    from .job import run
    from .result import AbortError, CutResult, Result
    from .sampler import Sampler

__version__ = "0.2.0"

__all__ = [
    "AbortError",
    "CheckError",
    "Compiled",
    "Cut",
    "CutResult",
    "HardwareError",
    "InputError",
    "NadgoError",
    "Result",
    "Sampler",
    "__version__",
    "compile",
    "run",
]

_HOMES = {
    "AbortError": ".result",
    "Compiled": ".building.programs",
    "Cut": ".cutting",
    "CutResult": ".result",
    "Result": ".result",
    "Sampler": ".sampler",
    "compile": ".building.programs",
    "run": ".job",
}
_SUBMODULES = ("audit", "gateware")

move_numba_cache()

if not TYPE_CHECKING:  # A type checker would take any misspelt name for an attribute.

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBMODULES})
