"""Checks that each block which claims to have been guarded has intervals for all its shots."""

from dataclasses import dataclass

from nadgo_artefacts.verdicts import Decision

from .entries import Defer, Entry, Fault, Intervals, Route


@dataclass
class Coverage:
    """Counts the shots of one block that the monitor admitted, from the entries after its route."""

    route: Route
    shots: int = 0
    _deferred: bool = False
    _faulted: bool = False

    def take(self, entry: Entry) -> None:
        match entry:
            case Defer():
                self._deferred = True
            case Fault():
                self._faulted = True
            case Intervals():
                # A deferral plays an idle interval, which holds no shot.
                if entry.dispatch and not self._deferred:
                    admitted = entry.count - entry.decision.count(Decision.ABORT)
                    self.shots += admitted // entry.dispatch.segments
                self._deferred = self._faulted = False

    @property
    def falls_short(self) -> bool:
        """Whether the block claims enforcement but lacks intervals for some of its shots.

        A block that ended in a fault is excused.
        """
        claims = self.route.enforcement not in (None, "none")
        return claims and self.shots < self.route.shots and not self._faulted
