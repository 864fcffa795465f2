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
    from .building.bitstreams import Built, build
    from .building.cores import Exported, export
    from .building.programs import Compiled, compile
    from .calibrating.calibration import calibrate
    from .calibrating.validity import ArtefactCheck, check_artefact
    from .cutting import Cut
    from .estimator import Estimator
    from .evaluating.evaluations import Evaluation, evaluate
    from .job import run
    from .judging.judgement import Judgement, judge
    from .judging.simulation import Simulation, simulate
    from .operating.checkup import Checkup, doctor
    from .operating.serving import serve_twin
    from .operating.watching import Watched, watch
    from .result import AbortError, CutResult, Result
    from .sampler import Sampler

__version__ = "0.2.0"

__all__ = [
    "AbortError",
    "Artefact",
    "ArtefactCheck",
    "Built",
    "CheckError",
    "Checkup",
    "Compiled",
    "Controller",
    "Cut",
    "CutResult",
    "Estimator",
    "Evaluation",
    "Exported",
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
    "Watched",
    "__version__",
    "build",
    "calibrate",
    "check_artefact",
    "compile",
    "doctor",
    "evaluate",
    "export",
    "judge",
    "run",
    "serve_twin",
    "simulate",
    "verify",
    "watch",
]

_HOMES = {
    "AbortError": ".result",
    "Artefact": "nadgo_artefacts.artefact",
    "ArtefactCheck": ".calibrating.validity",
    "Built": ".building.bitstreams",
    "Checkup": ".operating.checkup",
    "Compiled": ".building.programs",
    "Controller": "nadgo_host.controller",
    "Cut": ".cutting",
    "CutResult": ".result",
    "Estimator": ".estimator",
    "Evaluation": ".evaluating.evaluations",
    "Exported": ".building.cores",
    "Judgement": ".judging.judgement",
    "Pulse": "nadgo_host.targets.pulse_program",
    "PulseProgram": "nadgo_host.targets.pulse_program",
    "Result": ".result",
    "Sampler": ".sampler",
    "Segment": "nadgo_host.targets.pulse_program",
    "Simulation": ".judging.simulation",
    "Verification": ".audit",
    "Watched": ".operating.watching",
    "build": ".building.bitstreams",
    "calibrate": ".calibrating.calibration",
    "check_artefact": ".calibrating.validity",
    "compile": ".building.programs",
    "doctor": ".operating.checkup",
    "evaluate": ".evaluating.evaluations",
    "export": ".building.cores",
    "judge": ".judging.judgement",
    "run": ".job",
    "serve_twin": ".operating.serving",
    "simulate": ".judging.simulation",
    "verify": ".audit",
    "watch": ".operating.watching",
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
