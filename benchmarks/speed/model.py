"""The bit-exact model, against the float definition, which sums every bin in NumPy."""

from collections.abc import Iterator
from pathlib import Path

from nadgo_artefacts import storage
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.estimator import FloatEstimator
from nadgo_artefacts.model import IntegerModel
from nadgo_calibration.capture import CapturePlan
from nadgo_host.randomness import Streams
from nadgo_sim.references import DEMO, modelled

from .timing import Figure, real_time, seconds

INTERVALS, FLOAT_INTERVALS = 10**6, 10**4


def figures(folder: Path) -> Iterator[Figure]:
    artefact = storage.load(DEMO)
    assert artefact.workload
    samples = CapturePlan(artefact.workload, INTERVALS, Streams(1)).whole(modelled).samples
    few = samples[:FLOAT_INTERVALS]
    model_s = seconds(lambda: IntegerModel(artefact).judge(quantise(samples, artefact.edges)))
    float_s = seconds(lambda: FloatEstimator(artefact).judge(quantise(few, artefact.edges)))
    speed = real_time(INTERVALS, model_s)
    yield Figure("the model's speed over NumPy's", speed / real_time(len(few), float_s), least=8)
    yield Figure("the model's speed over real time", speed, least=10)
