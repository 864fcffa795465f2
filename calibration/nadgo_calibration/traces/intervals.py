"""From a file's rows to checked intervals, by way of timestamps, strobes and gate lines."""

import logging
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import BATCH, FEATURES, GAP, QUEUE, TELEMETRY

from .columns import Rows
from .numbers import OVERFLOW

MAX_GATE_BITS = 53
"""What a float64 holds exactly."""

Values = NDArray[np.float64]
Mask = NDArray[np.bool_]

# A strobe's edge is a row of the four features, with these after them.
_PLACE, _HOLES, _RISING = range(len(FEATURES), len(FEATURES) + 3)


def intervals(chunks: Iterable[Rows], name: str) -> Iterator[tuple[Rows, Values]]:
    """Each chunk, with the intervals that it completes: `FEATURES`, in ns and telemetry's unit."""
    builder = _Builder(name)
    for rows in chunks:
        if len(rows.values):
            yield rows, builder.add(rows)
    if builder.strobed and not builder.made:
        raise InputError(
            f"{name}: the strobe marks no whole interval. Check that it is the right column, or "
            "give --column strobe=none if every row is an interval."
        )


class _Builder:
    """Holds what one chunk leaves unfinished for the next."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.strobed = False
        self.made = 0
        self._latest = -np.inf
        self._clock = np.empty(0)
        """The time of the last dispatch, once there has been one."""
        self._level = np.nan
        self._gates: Values | None = None
        self._pulses = self._holes = 0.0
        """So far: the rises of gate lines, and the rows in which a line was unknown."""
        self._open = np.empty((0, _RISING + 1))
        """The rise of a strobe that has not fallen yet."""
        self._holes_at_edge = np.empty(0)
        self._warned = False

    def add(self, rows: Rows) -> Values:
        roles = [column.role for column in rows.columns]
        self._refuse(
            np.isfinite(rows.values) & (np.abs(rows.values) >= OVERFLOW),
            rows,
            "is an instrument's mark for an overflow or a failed reading",
        )
        values, places = self._features(rows), rows.places
        if "time" in roles:
            self._require_order(values[:, GAP], places)
        if "strobe" in roles:
            self.strobed = True
            edges = self._dispatches(rows, values)
            values, places = edges[:, :_PLACE], edges[:, _PLACE].astype(int).tolist()
        if "time" in roles:
            times = np.concatenate([self._clock, values[:, GAP]])
            first = min(1 - len(self._clock), len(values))
            self._clock, values, places = times[-1:], values[first:], places[first:]
            values[:, GAP] = np.rint(np.diff(times))
        self._check(values, places)
        self.made += len(values)
        return values

    def _features(self, rows: Rows) -> Values:
        """A value for each feature in each row. The time stands in for the gap."""
        roles = [column.role for column in rows.columns]
        values = np.zeros((len(rows.values), len(FEATURES)), order="F")
        for feature, role in enumerate((roles[0], *FEATURES[1:])):
            found = [at for at, each in enumerate(roles) if each == role]
            if len(found) > 1:
                self._require_bits(rows, found)
                values[:, feature] = rows.values[:, found] @ 2.0 ** np.arange(len(found))[::-1]
            elif found:
                values[:, feature] = rows.values[:, found[0]]
            if found:
                values[:, feature] *= rows.columns[found[0]].factor
        return values

    def _dispatches(self, rows: Rows, values: Values) -> Values:
        """A row for each dispatch, as it stood at the strobe's rise.

        With gate lines, the batch and the telemetry are taken at the strobe's fall.
        """
        roles = [column.role for column in rows.columns]
        self._require_bits(rows, [roles.index("strobe")])
        level = rows.values[:, roles.index("strobe")]
        before, self._level = np.append(self._level, level[:-1]), level[-1]
        rising, falling = (before == 0) & (level == 1), (before == 1) & (level == 0)
        gates = [at for at, role in enumerate(roles) if role == "gates"]
        unknown = np.isnan(level) | ((level == 1) & np.isnan(rows.values[:, gates]).any(axis=1))
        holes = self._holes + np.cumsum(unknown)
        self._holes = holes[-1]
        if gates:
            pulses = self._gate_rises(rows, gates, level)
            values[:, BATCH] = self._pulses + np.cumsum(pulses) - pulses
            self._pulses += pulses.sum()
        at = np.flatnonzero(rising | falling if gates else rising)
        edges = np.column_stack([values[at], np.take(rows.places, at), holes[at], rising[at]])
        self._refuse_holes(edges)
        if not gates:
            return edges
        edges = np.concatenate([self._open, edges])
        self._open = edges[-1:][edges[-1:, _RISING] == 1]
        starts = np.flatnonzero(edges[:-1, _RISING] == 1)
        rises, falls = edges[starts], edges[starts + 1]
        rises[:, BATCH] = falls[:, BATCH] - rises[:, BATCH]
        rises[:, TELEMETRY] = falls[:, TELEMETRY]
        return rises

    def _gate_rises(self, rows: Rows, gates: list[int], level: Values) -> Values:
        """How many gate lines rise in each row. A column is one line, or a bus of them."""
        lines = np.nan_to_num(rows.values[:, gates])
        bad = np.zeros(rows.values.shape, bool)
        bad[:, gates] = (lines < 0) | (lines >= 2**MAX_GATE_BITS) | (lines != np.rint(lines))
        self._refuse(bad, rows, f"is not the levels of up to {MAX_GATE_BITS} lines")
        before = np.concatenate([lines[:1] if self._gates is None else self._gates, lines[:-1]])
        self._gates = lines[-1:]
        risen = lines.astype(np.uint64) & ~before.astype(np.uint64)
        counts = np.zeros(len(lines))
        while risen.any():
            counts += np.count_nonzero(risen, axis=1)
            risen &= risen - np.uint64(1)
        if (stray := (counts > 0) & (level == 0)).any() and not self._warned:
            self._warned = True
            logging.getLogger(__name__).warning(
                "%s:%d: a gate line rises while the strobe is low. Such pulses are in no batch, "
                "and would trip a monitor.",
                self._name,
                rows.places[stray.argmax()],
            )
        return counts

    def _refuse_holes(self, edges: Values) -> None:
        holes = np.concatenate([self._holes_at_edge, edges[:, _HOLES]])
        self._holes_at_edge = holes[-1:]
        if (after := np.flatnonzero(np.diff(holes))).size:
            place = edges[after[0] + 1 + len(edges) - len(holes), _PLACE]
            raise InputError(
                f"{self._name}:{place:.0f}: the strobe or a gate line is unknown (X) shortly "
                "before this edge, so the capture has a hole. Export a stretch with none."
            )

    def _require_order(self, times: Values, places: Sequence[int]) -> None:
        problems = {
            "the value is missing or not finite": ~np.isfinite(times),
            "it goes backwards, as when a counter wraps or two captures are joined": times
            < np.append(self._latest, times[:-1]),
        }
        for problem, where in problems.items():
            if where.any():
                place = places[int(where.argmax())]
                raise InputError(f"{self._name}:{place}: time: {problem}.")
        self._latest = times[-1]

    def _require_bits(self, rows: Rows, found: list[int]) -> None:
        bits, bad = rows.values[:, found], np.zeros(rows.values.shape, bool)
        bad[:, found] = (bits != 0) & (bits != 1) & ~np.isnan(bits)
        self._refuse(bad, rows, "is not 0 or 1")

    def _refuse(self, where: Mask, rows: Rows, problem: str) -> None:
        if where.any():
            row, at = np.argwhere(where)[0]
            raise InputError(
                f"{self._name}:{rows.places[row]}: {rows.columns[at].label}: "
                f"the value {problem} ({rows.values[row, at]:g})."
            )

    def _check(self, values: Values, places: Sequence[int]) -> None:
        features = np.arange(len(FEATURES))
        problems = {
            "is missing or not finite": ~np.isfinite(values),
            "is negative": (values < 0) & np.isin(features, (GAP, BATCH, QUEUE)),
            "is not a whole number": (values != np.rint(values))
            & np.isin(features, (BATCH, QUEUE)),
        }
        for problem, where in problems.items():
            if where.any():
                row, feature = np.argwhere(where)[0]
                raise InputError(
                    f"{self._name}:{places[row]}: {FEATURES[feature]}: "
                    f"the value {problem} ({values[row, feature]:g})."
                )
