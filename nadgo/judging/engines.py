"""Judging recorded samples on the RTL, the integer model or the float definition."""

from contextlib import closing
from functools import partial

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import CompilerError, HardwareError
from nadgo_artefacts.estimator import FloatEstimator
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import Samples
from nadgo_artefacts.progress import Progress
from nadgo_artefacts.verdicts import Verdicts

ENGINES = ("rtl", "model", "float")
STAGE = "Judging the trace"
CHUNK_INTERVALS = 2**14


def verdicts_of(engine: str, artefact: Artefact, samples: Samples, progress: Progress) -> Verdicts:
    if engine == "rtl":
        return _on_the_twin(artefact, samples, progress)
    estimator = IntegerModel(artefact) if engine == "model" else FloatEstimator(artefact)
    parts = []
    for start in range(0, len(samples), CHUNK_INTERVALS):
        progress(STAGE, start, len(samples))
        chunk = samples[start : start + CHUNK_INTERVALS]
        parts.append(estimator.judge(quantise(chunk, artefact.edges)))
    return Verdicts.join(parts)


def _on_the_twin(artefact: Artefact, samples: Samples, progress: Progress) -> Verdicts:
    import numpy as np

    from nadgo_host.link import LinkMonitor
    from nadgo_sim.front_end import FrontEnd
    from nadgo_sim.twin import Twin

    progress(STAGE, 0, len(samples))
    try:
        twin = Twin(FrontEnd(np.random.default_rng()))
    except CompilerError as error:
        raise error.advising('engine="model"') from None
    with closing(LinkMonitor(twin)) as monitor:
        verdicts = monitor.replay(artefact, samples, partial(progress, STAGE))
    if verdicts.cause.is_fault:
        raise HardwareError(f"the twin stopped on a fault: {verdicts.cause.label}")
    return verdicts
