"""The public classes that a calibration is asked for."""

import logging
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Self

from nadgo_artefacts.errors import InputError

from .. import keywords

if TYPE_CHECKING:
    from nadgo_host.padding.public_class import PublicClass

DEFAULT_SIZE = (4,)


@dataclass(frozen=True)
class Sizes:
    """The widths and depths that were given. Each width is calibrated at each depth."""

    qubits: tuple[int, ...]
    depth_classes: tuple[int, ...]
    depth_ceilings: tuple[int, ...]
    rounds: int
    listed: bool
    """Whether any was given as a list, so that the caller expects a list of artefacts."""

    @classmethod
    def of(cls, qubits: object, depth_class: object, depth_ceiling: object, rounds: object) -> Self:
        """Check these arguments of `calibrate`."""
        listed = any(
            isinstance(each, list | tuple | range) for each in (qubits, depth_class, depth_ceiling)
        )
        if not listed and depth_class is not None and depth_ceiling is not None:
            raise InputError("give depth_class or depth_ceiling, or lists to calibrate both.")
        return cls(
            _wholes("qubits", qubits),
            _wholes("depth_class", depth_class),
            _wholes("depth_ceiling", depth_ceiling),
            keywords.whole("rounds", rounds),
            listed,
        )

    @property
    def stated(self) -> bool:
        return bool(self.qubits or self.depth_classes or self.depth_ceilings or self.rounds)

    def classes(self) -> list["PublicClass"]:
        """Each class once, with defaults for what was left out."""
        from nadgo_host.padding.public_class import PublicClass

        widths, depths = self.qubits or DEFAULT_SIZE, self.depth_classes
        if not (depths or self.depth_ceilings):
            logging.getLogger(__name__).warning(
                "Jobs under this artefact show their depth. --depth-ceiling 16 hides it."
            )
            depths = DEFAULT_SIZE
        shown = (PublicClass(*size, self.rounds) for size in product(widths, depths))
        hidden = (
            PublicClass(*size, self.rounds, "ladder")
            for size in product(widths, self.depth_ceilings)
        )
        return list(dict.fromkeys([*shown, *hidden]))


def _wholes(name: str, value: object) -> tuple[int, ...]:
    if isinstance(value, list | tuple | range):
        return tuple(keywords.whole(name, each) for each in value)
    return () if value is None else (keywords.whole(name, value),)
