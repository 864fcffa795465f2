"""NADGO keeps a quantum computer's control traffic from revealing the circuit it runs.

The names here are the whole public API. They load on first use, as most need Qiskit.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nadgo_artefacts.errors import HardwareError, InputError, NadgoError
from nadgo_artefacts.places import move_numba_cache

if TYPE_CHECKING:
    from .cutting import Cut
    from .job import run
    from .result import AbortError, CutResult, Result
    from .sampler import Sampler

__all__ = [
    "AbortError",
    "Cut",
    "CutResult",
    "HardwareError",
    "InputError",
    "NadgoError",
    "Result",
    "Sampler",
    "run",
]

_HOMES = {
    "AbortError": ".result",
    "Cut": ".cutting",
    "CutResult": ".result",
    "Result": ".result",
    "Sampler": ".sampler",
    "run": ".job",
}

move_numba_cache()


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
