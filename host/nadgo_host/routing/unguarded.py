"""A backend that runs by itself, in the place of a controller."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from ..controller import Enforcement

if TYPE_CHECKING:
    from ..padding.instance import Instance

Collect = Callable[[], Mapping[int, int]]
"""Waits for a block's counts of the raw register. Raises `BackendError` if the block is lost."""


@runtime_checkable
class SelfRunning(Protocol):
    """A cloud QPU or a classical simulator. Neither can be strobed or cut off."""

    def execute(
        self, instance: "Instance", shots: int, seed: int, level: int = 0
    ) -> Mapping[int, int]:
        """Exactly `shots` outcomes of the raw register, or `BackendError`."""


@runtime_checkable
class Queueing(Protocol):
    """A backend with a queue, which can be given every block before any has run."""

    def submit(self, instance: "Instance", shots: int, seed: int, level: int = 0) -> Collect:
        """Queue a block without waiting for it. Raises `BackendError` if it is refused."""

    def close(self) -> None:
        """Withdraw the blocks that were not collected."""


class Unguarded:
    """The `Player` of such a backend. Its blocks are padded, and no monitor sees them."""

    enforcement: Enforcement = "none"

    def __init__(self, backend: SelfRunning) -> None:
        self._backend = backend

    def compile(self, instance: "Instance", level: int) -> tuple["Instance", int]:
        return instance, level

    def player(self, program: tuple["Instance", int]) -> str:
        return "backend"

    def load(self, program: tuple["Instance", int], shots: int, seed: int) -> None:
        instance, level = program
        self._run = partial(self._backend.execute, instance, shots, seed, level=level)

    def collect(self) -> Mapping[int, int]:
        return self._run()
