"""Whether the host's pauses tell two circuits of one class apart, and what holding them costs.

Run `python -m benchmarks.pauses [JOBS] [MONITOR]`. Each pair of circuits is played through
`nadgo.run` JOBS times, with pauses held and not held, in a shuffled order so that load strikes all
alike. The clock is the wall's. A job is scored by its shortest block and its shortest pause, which
load disturbs least, and by the time from opening the monitor to the first block. AUC is the chance
that the second circuit scores higher, so 0.5 is a guess. p is from a two-sided Mann-Whitney test.
"""

import argparse
import random
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from itertools import product
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from qiskit import QuantumCircuit
from scipy.stats import mannwhitneyu

import nadgo
from nadgo.running import session
from nadgo_artefacts import storage
from nadgo_calibration.capture import survey_artefact
from nadgo_host.orchestration import orchestrator
from nadgo_host.pacing import Pacer

SHOTS = 512


def feeding_forward(rounds: int, *, conditionals: bool) -> QuantumCircuit:
    """Rounds with random outcomes, on which the other qubits depend or do not."""
    circuit = QuantumCircuit(3, 3 + rounds)
    for bit in range(3, 3 + rounds):
        circuit.h(0)
        circuit.measure(0, bit)
        for target in (1, 2) if conditionals else ():
            with circuit.if_test((bit, 1)):
                circuit.rx(1, target)
    circuit.h(0)
    circuit.measure(range(3), range(3))
    return circuit


def layered(layers: int) -> QuantumCircuit:
    circuit = QuantumCircuit(4)
    for layer in range(layers):
        circuit.rx(1, range(4))
        for first in range(layer % 2, 3, 2):
            circuit.cx(first, first + 1)
    circuit.measure_all()
    return circuit


PAIRS = {
    "2 rounds": [feeding_forward(2, conditionals=each) for each in (False, True)],
    "8 rounds": [feeding_forward(8, conditionals=each) for each in (False, True)],
    "depth": [layered(0), layered(14)],
}
DEPTH_CLASSES = {"8 rounds": 36}
"""The other pairs play the default ladder."""


def timed(circuit: QuantumCircuit, *, held: bool, **keywords: Any) -> dict[str, float]:
    """One job's scores, in ms."""
    marks: list[float] = []
    open_monitor, play = session.open_monitor, Pacer.play

    @contextmanager
    def opened(*arguments: Any, **options: Any) -> Iterator[Any]:
        with open_monitor(*arguments, **options) as rig:
            marks.append(time.perf_counter())
            yield rig

    def played(*arguments: Any, **options: Any) -> Iterator[Any]:
        marks.append(time.perf_counter())
        yield from play(*arguments, **options)
        marks.append(time.perf_counter())

    with ExitStack() as patches:
        patches.enter_context(patch.object(session, "open_monitor", opened))
        patches.enter_context(patch.object(Pacer, "play", played))
        patches.enter_context(patch("nadgo.reports.run.run_report", lambda *_: ""))
        if not held:
            patches.enter_context(patch.object(orchestrator, "held", lambda _: nullcontext()))
        nadgo.run(circuit, shots=SHOTS, **keywords)
    spans = 1e3 * np.diff(marks)
    return {"start": spans[0], "block": spans[1::2].min(), "pause": spans[2::2].min()}


def main(jobs: int, monitor: str) -> None:
    order = list(product(PAIRS, (False, True), (0, 1)))
    seen: dict[tuple[str, str, bool, int], list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        artefact = Path(name, "survey.json")
        storage.save(survey_artefact(), artefact)
        for job in range(-1, jobs):  # The first round warms up.
            for pair, held, secret in random.sample(order, len(order)):
                out = Path(name, f"{job} {pair} {held} {secret}")
                options: dict[str, Any] = {"monitor": monitor, "artefact": artefact, "out": out}
                options |= {"depth_class": DEPTH_CLASSES.get(pair)}
                for span, ms in timed(PAIRS[pair][secret], held=held, **options).items():
                    seen[pair, span, held, secret] += [ms] * (job >= 0)
    print("| Pair | Time | Held | Medians (ms) | AUC | p |\n|---|---|---|---|---|---|")
    for pair, span, held in product(PAIRS, ("start", "block", "pause"), (False, True)):
        first, second = (seen[pair, span, held, secret] for secret in (0, 1))
        test = mannwhitneyu(second, first)
        print(
            f"| {pair} | {span} | {'yes' if held else 'no'} | {np.median(first):.1f}, "
            f"{np.median(second):.1f} | {test.statistic / jobs**2:.2f} | {test.pvalue:.2g} |"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="?", type=int, default=40)
    parser.add_argument("monitor", nargs="?", choices=["model", "rtl"], default="model")
    main(**vars(parser.parse_args()))
