"""Where an artefact came from, and how it fared. None of this reaches the gateware."""

from typing import Annotated

from pydantic import Field

from .fields import Count, Frozen, Nats, Share, Text, significant
from .parameters import FEATURES, INTERVAL_NS

BASELINE_LEVELS = (0.5, 0.9, 0.99, 0.999)
INTERVALS_PER_DAY = 86_400e9 / INTERVAL_NS
SENSITIVITY_INTERVALS = 16_000
"""A tenth of a second of play."""
LONGER = 10
"""How many times the rows `Sensitivity.with_more_rows` is forecast for."""

Rises = Annotated[
    tuple[Annotated[float, Field(ge=0)] | None, ...],
    Field(min_length=len(FEATURES), max_length=len(FEATURES)),
]


class Validation(Frozen):
    """On the part of the capture that the artefact was not fitted on."""

    held_out: Count
    warn_share: Share
    false_abort_rate: Share
    """Per interval."""
    false_abort_rate_high: Share
    """The same, allowing for what the capture's length leaves uncertain."""
    observed: bool = False
    """Whether the rate was counted. If not, nothing held out aborted, and it is extrapolated."""

    @property
    def false_trip_days(self) -> float | None:
        """Days of play between false trips, at the higher rate. None if that rate is 0."""
        rate = self.false_abort_rate_high
        return significant(1 / (rate * INTERVALS_PER_DAY)) if rate > 1e-300 else None


class Sensitivity(Frozen):
    """For each feature, the least lasting rise that aborts within `SENSITIVITY_INTERVALS`.

    In nanoseconds, pulses, dispatches and codes. None where no rise does.
    """

    least_rise: Rises
    with_more_rows: Rises
    """Forecast for a capture `LONGER` times as long."""


RELEASE = 2


class Provenance(Frozen):
    source: Text
    intervals: Count
    seed: Text | None = None
    """In decimal, since JSON numbers hold only 53 bits."""
    gateware: Text | None = None
    instruments: tuple[Text, ...] = ()
    """Their answers to *IDN?."""
    temperature_k: tuple[float, float] | None = None
    """The lowest and highest readings."""
    aligned_from: Text | None = None
    """The checksum of the artefact whose reference this one keeps."""
    baseline: tuple[Nats, Nats, Nats, Nats] | None = None
    """The quantiles of nominal Δ̂ at `BASELINE_LEVELS`."""
    validation: Validation | None = None
    sensitivity: Sensitivity | None = None
    release: int = Field(default=1, ge=1)
    """Whose templates a job plays if the artefact names no class: 1 for the first release's."""
    time: str | None = Field(default=None, pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$")
    """When it was locked. Outside the checksum, so that the same data always give the same one."""
