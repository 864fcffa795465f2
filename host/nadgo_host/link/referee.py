"""Checks the gateware's reports against the integer model."""

import numpy as np
from numpy.typing import ArrayLike

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.fixed import NATS_PER_SUM
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import CODEWORDS
from nadgo_artefacts.verdicts import Cause, Decision, Verdicts
from nadgo_gateware.records import CheckpointRecord

from .reports import Report

_COUNTED = 2 ** CheckpointRecord["intervals"].width


class Referee:
    """Checks the reports of one arming, in order. A difference raises `HardwareError`."""

    def __init__(self, artefact: Artefact) -> None:
        self._edges = artefact.edges
        self._model = IntegerModel(artefact)
        # The model is compiled on first use, which must not wait until records are flowing.
        self._model.judge(np.empty(0, np.uint16))
        self._intervals = 0
        self._cause = Cause.NONE

    def verify(self, report: Report) -> Verdicts:
        """Check one report, and return its verdicts.

        The values are the gateware's. The model supplies only those that compact records leave out.
        """
        checkpoint, count = report.checkpoint, len(report.codeword)
        tripped_before, self._cause = self._cause, checkpoint.cause
        last = self._intervals + count - 1
        self._agree("interval count", checkpoint.intervals, (last + 1) % _COUNTED, last)
        if count and report.codeword.max() >= CODEWORDS:
            self._agree("codeword", report.codeword, np.minimum(report.codeword, CODEWORDS - 1))

        expected = self._model.judge(report.codeword)
        decision = expected.decision.copy()
        if tripped_before:
            self._agree("cause", checkpoint.cause, tripped_before, last)
            decision[:] = Decision.ABORT
        elif checkpoint.cause.is_external:
            # The model cannot foresee it. A checkpoint follows at once, so at most the last
            # interval was judged after it.
            if checkpoint.decision == Decision.ABORT:
                decision[-1:] = Decision.ABORT
        else:
            self._agree("cause", checkpoint.cause, expected.cause, last)

        if count:
            switch = self._model.switch
            cusum_xor = np.bitwise_xor.reduce(switch.cusum, axis=None)
            if len(report.samples):
                self._agree("codeword", report.codeword, quantise(report.samples, self._edges))
                self._agree("kl_sum", report.kl_sum, expected.kl_sum)
                self._agree("decision", report.decision, decision)
            self._agree("kl_sum", checkpoint.kl_sum, expected.kl_sum[-1], last)
            self._agree("decision", checkpoint.decision, decision[-1], last)
            self._agree("strikes", checkpoint.strikes, switch.strikes, last)
            self._agree("sequence sums", checkpoint.cusum_xor, cusum_xor, last)
        self._intervals += count

        if len(report.samples):
            kl = report.kl_sum * NATS_PER_SUM
            return Verdicts(report.codeword, kl, report.decision, checkpoint.cause)
        return Verdicts(report.codeword, expected.kl, decision, checkpoint.cause)

    def _agree(
        self, name: str, gateware: ArrayLike, model: ArrayLike, interval: int | None = None
    ) -> None:
        if isinstance(gateware, int) and gateware == model:
            return
        differing = np.flatnonzero(np.not_equal(gateware, model))
        if len(differing):
            at = differing[0]
            interval = self._intervals + int(at) if interval is None else interval
            fault = f" It reports {self._cause.label}." if self._cause.is_external else ""
            raise HardwareError(
                f"the gateware disagrees with its model at interval {interval}: {name} is "
                f"{np.ravel(gateware)[at]}, not {np.ravel(model)[at]}.{fault} "
                "Program the board again."
            )
