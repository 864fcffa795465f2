"""Measuring a tile with qiskit-experiments."""

import logging
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit_experiments.framework import BaseExperiment, ExperimentData
from qiskit_experiments.library import T1, LocalReadoutError, StandardRB, T2Hahn, ZZRamsey
from uncertainties import UFloat, ufloat

from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.fields import significant
from nadgo_artefacts.progress import Progress, silently, tracked
from nadgo_artefacts.tile import Estimate, PairFigures, QubitFigures, TileFigures
from nadgo_host.randomness import Streams
from nadgo_host.schedule.placement import ENTANGLERS, Placement

SHOTS = 4000
UNDECLARED_LIFETIME_S = 100e-6
RB_LENGTHS = {1: (1, 120, 400), 2: (1, 15, 50)}
RB_SEQUENCES = 6

Pair = tuple[int, int]


class Experimenter:
    """Measures each qubit and pair once, however many classes use it."""

    def __init__(self, name: str, device: BackendV2, streams: Streams) -> None:
        self._name, self._device, self._streams = name, device, streams
        for method in ("qubit", "_flips", "_pulse_error", "_zz_hz", "_entangler_error"):
            setattr(self, method, cache(getattr(self, method)))

    def survey(self, placements: Sequence[Placement], progress: Progress = silently) -> TileFigures:
        """Measure the qubits of `placements`, and the coupled pairs within each."""
        qubits = sorted({qubit for each in placements for qubit in each.qubits})
        within = {pair for each in placements for pair in combinations(sorted(each.qubits), 2)}
        entangled = {frozenset(p.qubits) for each in placements for p in each.entanglers}
        pairs = sorted(filter(self._entangler, within))
        on_qubits = tracked(
            qubits, f"Characterising {len(qubits)} qubits of {self._name}", progress
        )
        on_pairs = tracked(pairs, f"Characterising {len(pairs)} pairs of {self._name}", progress)
        return TileFigures(
            name=self._name,
            qubits=tuple(map(self.qubit, on_qubits)),
            pairs=tuple(self.pair(p, entangled=frozenset(p) in entangled) for p in on_pairs),
        )

    def qubit(self, qubit: int) -> QubitFigures:
        declared = (self._device.target.qubit_properties or {qubit: None})[qubit]
        t1_delays, t2_delays = (
            np.linspace(0.01, 3, 12) * (getattr(declared, name, None) or UNDECLARED_LIFETIME_S)
            for name in ("t1", "t2")
        )
        flip = sum(self._flips(qubit)) / 2
        return QubitFigures(
            qubit=qubit,
            t1_s=_rounded(self._fitted(self._run(T1([qubit], t1_delays)), "T1")),
            t2_s=_rounded(self._fitted(self._run(T2Hahn([qubit], t2_delays)), "T2")),
            sx_error=_rounded(self._pulse_error(qubit)),
            readout_error=_rounded(
                ufloat(flip, math.sqrt(max(flip * (1 - flip), 1 / SHOTS) / (2 * SHOTS)))
            ),
        )

    def pair(self, pair: Pair, *, entangled: bool) -> PairFigures:
        name, directed = self._entangler(pair) or ("", pair)
        return PairFigures(
            qubits=pair,
            zz_hz=self._zz_hz(pair),
            entangler_ns=significant(1e9 * (self._device.target[name][directed].duration or 0), 6),
            entangler_error=self._entangler_error(directed) if entangled else None,
        )

    def _entangler(self, pair: Pair) -> tuple[str, Pair] | None:
        supported = self._device.target.instruction_supported
        ways = ((name, way) for name in ENTANGLERS for way in (pair, pair[::-1]))
        return next(((name, way) for name, way in ways if supported(name, way)), None)

    def _flips(self, qubit: int) -> tuple[float, float]:
        """The chances of misreading 0, and of misreading 1."""
        data = self._run(LocalReadoutError([qubit], self._device))
        matrix = data.analysis_results(dataframe=True).value.iloc[0].assignment_matrix([qubit])
        return float(matrix[1, 0]), float(matrix[0, 1])

    def _zz_hz(self, pair: Pair) -> Estimate:
        experiment = ZZRamsey(pair, max_delay=20e-6, num_delays=25, num_rotations=4)
        return _rounded(self._fitted(self._run(experiment), "zz"))

    def _pulse_error(self, qubit: int) -> UFloat:
        decay, gates = self._benchmark((qubit,))
        return (1 - decay ** (1 / gates[frozenset([qubit])])) / 2

    def _entangler_error(self, pair: Pair) -> Estimate:
        """What is left of the pair's decay once that of its single-qubit pulses is taken out."""
        decay, gates = self._benchmark(pair)
        a, b = ((1 - 2 * self._pulse_error(q)) ** gates[frozenset([q])] for q in pair)
        own = decay / ((a + b + 3 * a * b) / 5)
        return _rounded(3 / 4 * (1 - own ** (1 / gates[frozenset(pair)])))

    def _benchmark(self, qubits: tuple[int, ...]) -> tuple[UFloat, dict[frozenset[int], float]]:
        """The decay for each Clifford, and the pulses that each adds, by the qubits they act on.

        Readout fixes where the decay ends, so short sequences are enough to find its rate. Over
        those, the library's mean count of gates is biased, so the slope of the count is used.
        """
        experiment = StandardRB(
            qubits,
            RB_LENGTHS[len(qubits)],
            self._device,
            num_samples=RB_SEQUENCES,
            # The same sequences everywhere, since each new Clifford is slow to synthesise.
            seed=self._seed("sequences"),
        )
        floor = math.prod((1 - up + down) / 2 for up, down in map(self._flips, qubits))
        experiment.analysis.set_options(fixed_parameters={"b": floor})
        data = self._run(experiment)
        circuits = [each["metadata"] for each in data.data()]
        counts = defaultdict[frozenset[int], NDArray](lambda: np.zeros(len(circuits)))
        for index, circuit in enumerate(circuits):
            for (on, gate), count in circuit["count_ops"]:
                counts[frozenset(on)][index] += count * (gate in ("sx", "x", *ENTANGLERS))
        lengths = [circuit["xval"] for circuit in circuits]
        decay = self._fitted(data, "alpha")
        # The fit's error rests on the spread of a few sequences, so it has Student's wider tails.
        widening = math.sqrt((RB_SEQUENCES - 1) / (RB_SEQUENCES - 3))
        return (
            ufloat(decay.nominal_value, widening * decay.std_dev),
            {on: np.polyfit(lengths, count, 1)[0] for on, count in counts.items()},
        )

    def _run(self, experiment: BaseExperiment) -> ExperimentData:
        label = f"{experiment.experiment_type} on qubits {list(experiment.physical_qubits)}"
        options: dict[str, Any] = {"shots": SHOTS}
        if "seed_simulator" in self._device.options:
            options["seed_simulator"] = self._seed(label)
        experiment.analysis.set_options(plot=False)
        # IBM's real devices take jobs only through their own sampler.
        direct = type(self._device).__name__ != "IBMBackend"
        logging.getLogger("qiskit_experiments").setLevel(logging.CRITICAL)
        try:
            with warnings.catch_warnings(action="ignore"):
                data = experiment.run(self._device, backend_run=direct, **options)
                results = data.block_for_results().analysis_results(dataframe=True)
            if results.empty:
                raise QiskitError(data.errors().strip().rpartition("\n")[2] or "no fit was found")
        except Exception as error:  # Each provider has its own errors.
            raise HardwareError(f"{label} of {self._name} failed: {error}") from error
        return data

    def _fitted(self, data: ExperimentData, name: str) -> UFloat:
        results = data.analysis_results(dataframe=True)
        for found in results[results.name == name].value:
            if math.isfinite(found.nominal_value) and math.isfinite(found.std_dev):
                return found
        raise HardwareError(
            f"{name} could not be fitted on qubits {data.metadata['physical_qubits']} of "
            f"{self._name}. Check the tile, or calibrate with --no-characterise."
        )

    def _seed(self, use: str) -> int:
        return int(self._streams.observable(f"{self._name} {use}").integers(2**31))


def _rounded(found: UFloat) -> Estimate:
    return Estimate(value=significant(found.nominal_value), error=significant(found.std_dev, 2))
