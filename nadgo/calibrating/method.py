"""How samples become an artefact: by a fresh fit, or by aligning an earlier artefact."""

from dataclasses import dataclass
from typing import Self, cast, get_args

from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError
from nadgo_calibration.capture import Recording
from nadgo_calibration.fit import FALSE_TRIP_DAYS, Thresholds, align, fit_artefact, require_days
from nadgo_calibration.plausibility import require_plausible

from .. import keywords


@dataclass(frozen=True)
class Method:
    """Called with a recording, its workload and its crosstalk norm, it gives an artefact."""

    thresholds: Thresholds
    aligning: Artefact | None
    false_trip_days: float = FALSE_TRIP_DAYS

    @classmethod
    def of(cls, thresholds: object, aligning: object, false_trip_days: object) -> Self:
        """The method that these arguments of `calibrate` ask for."""
        keywords.not_together(align=aligning, thresholds=thresholds)
        rule: Thresholds = "rare"
        if thresholds is not None:
            rule = cast(Thresholds, keywords.choice("thresholds", thresholds, get_args(Thresholds)))
        earlier = None if aligning is None else keywords.artefact(aligning, "align")
        if false_trip_days is None:
            return cls(rule, earlier)
        require_days(days := keywords.real("false_trip_days", false_trip_days))
        if rule == "paper" or (earlier and not earlier.has_sequence_test):
            raise InputError(
                "the paper's thresholds are plain quantiles, and cannot meet --false-trip-days. "
                "Leave it out, or calibrate with --thresholds rare."
            )
        return cls(rule, earlier, days)

    def __call__(self, recording: Recording, workload: Workload | None, norm: float) -> Artefact:
        samples, latencies_ns, days = (
            recording.samples,
            recording.latencies_ns,
            self.false_trip_days,
        )
        require_plausible(samples)
        if self.aligning:
            return align(self.aligning, samples, latencies_ns=latencies_ns, false_trip_days=days)
        return fit_artefact(
            samples,
            latencies_ns=latencies_ns,
            workload=workload,
            crosstalk_norm=norm,
            thresholds=self.thresholds,
            false_trip_days=days,
        )
