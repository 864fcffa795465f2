"""NADGO keeps a quantum computer's control traffic from revealing the circuit it runs.

The names in `__all__` are the whole public API. They load on first use, as most need Qiskit.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nadgo_artefacts.errors import CheckError, HardwareError, InputError, NadgoError
from nadgo_artefacts.places import move_numba_cache

if TYPE_CHECKING:
    from nadgo_artefacts.artefact import Artefact
    from nadgo_host.controller import Controller
    from nadgo_host.targets.pulse_program import Pulse, PulseProgram, Segment

    from .audit import Verification, verify
    from .building.programs import Compiled, compile
    from .calibrating.calibration import calibrate
    from .calibrating.validity import ArtefactCheck, check_artefact
    from .cutting import Cut
    from .job import run
    from .judging.judgement import Judgement, judge
    from .judging.simulation import Simulation, simulate
    from .result import AbortError, CutResult, Result
    from .sampler import Sampler

__version__ = "0.2.0"

__all__ = [
    "AbortError",
    "Artefact",
    "ArtefactCheck",
    "CheckError",
    "Compiled",
    "Controller",
    "Cut",
    "CutResult",
    "HardwareError",
    "InputError",
    "Judgement",
    "NadgoError",
    "Pulse",
    "PulseProgram",
    "Result",
    "Sampler",
    "Segment",
    "Simulation",
    "Verification",
    "__version__",
    "calibrate",
    "check_artefact",
    "compile",
    "judge",
    "run",
    "simulate",
    "verify",
]

_HOMES = {
    "AbortError": ".result",
    "Artefact": "nadgo_artefacts.artefact",
    "ArtefactCheck": ".calibrating.validity",
    "Compiled": ".building.programs",
    "Controller": "nadgo_host.controller",
    "Cut": ".cutting",
    "CutResult": ".result",
    "Judgement": ".judging.judgement",
    "Pulse": "nadgo_host.targets.pulse_program",
    "PulseProgram": "nadgo_host.targets.pulse_program",
    "Result": ".result",
    "Sampler": ".sampler",
    "Segment": "nadgo_host.targets.pulse_program",
    "Simulation": ".judging.simulation",
    "Verification": ".audit",
    "calibrate": ".calibrating.calibration",
    "check_artefact": ".calibrating.validity",
    "compile": ".building.programs",
    "judge": ".judging.judgement",
    "run": ".job",
    "simulate": ".judging.simulation",
    "verify": ".audit",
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
