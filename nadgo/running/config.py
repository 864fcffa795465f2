"""The `--config` file: which backends a job may use, and how the router weighs them."""

import os
import pkgutil
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from nadgo_artefacts.errors import HardwareError, InputError
from nadgo_artefacts.tables import Problem, Table, describe, load_table
from nadgo_host.controller import Controller
from nadgo_host.routing import Backend, RouterSettings

from ..extras import extra
from .factories import importable

if TYPE_CHECKING:
    from qiskit.providers import BackendV2

    from nadgo_host.targets.cluster import ClusterBackend

_MOST_BACKENDS = 64


class _Entry(Table):
    name: str = Field(pattern=r"^\w[\w .-]*$", max_length=64)


class _Simulated(_Entry):
    mean_queue: float = Field(default=2.0, ge=0, le=1e6)


class _Tile(_Simulated):
    kind: Literal["tile"]


class _Simulator(_Simulated):
    kind: Literal["mps", "statevector", "gpu"]
    like: str | None = None


class _Made(_Entry):
    factory: str = Field(pattern=r"^[\w.]+:[\w.]+$")
    arguments: dict[str, Any] = Field(default_factory=dict)


class _Qpu(_Made):
    kind: Literal["qpu"]


class _Controller(_Made):
    kind: Literal["controller"]


class _Qblox(_Made):
    kind: Literal["qblox"]
    target: str = Field(pattern=r"^[\w.]+:[\w.]+$")
    channels: str = Field(min_length=1)


_Kinds = _Tile | _Simulator | _Qpu | _Qblox | _Controller


class Config(Table):
    _folder: Path | None = PrivateAttr(default=None)
    """Where the file is, which the paths in it start from."""
    version: Literal[1] = 1
    router: RouterSettings = RouterSettings()
    backend: list[Annotated[_Kinds, Field(discriminator="kind")]] = Field(
        default=[_Tile(name="tile-a", kind="tile"), _Tile(name="tile-b", kind="tile")],
        min_length=1,
        max_length=_MOST_BACKENDS,
    )

    @field_validator("router", mode="before")
    @classmethod
    def _router_from_table(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        kinds: dict[str, Any] = {field.name: field.type for field in fields(RouterSettings)}
        for key, value in table.items():
            if key not in kinds:
                raise ValueError(f"unknown key {key}; the keys are {', '.join(kinds)}")
            if type(value) not in (int, kinds[key]):
                wanted = "a whole number" if kinds[key] is int else "a number"
                raise ValueError(f"{key} must be {wanted}, not {value!r}")
        try:
            return RouterSettings(**table)
        except (InputError, OverflowError) as error:
            raise ValueError(str(error)) from error

    @model_validator(mode="after")
    def _names_are_consistent(self) -> Self:
        names = [entry.name for entry in self.backend]
        devices = [entry.name for entry in self.backend if not isinstance(entry, _Simulator)]
        for entry in self.backend:
            if names.count(entry.name) > 1:
                raise ValueError(f"two backends are named {entry.name}")
            if isinstance(entry, _Simulator) and entry.like not in (None, *devices):
                raise ValueError(f"{entry.name} is like {entry.like}, which is no tile or qpu here")
        return self

    def backends(
        self,
        *,
        noise: bool,
        rng: np.random.Generator,
        devices: Sequence["BackendV2 | Controller"] = (),
    ) -> tuple[Backend, ...]:
        """Ready backends, whose simulated queues draw from the observable stream `rng`.

        `devices` are QPUs and controllers. They join a file's backends, or replace the defaults.
        """
        from nadgo_host.routing.qpu import Qpu
        from nadgo_host.targets.cabled import CabledBackend
        from nadgo_sim.execution import Simulator, TileBackend, random_queue
        from nadgo_sim.tile import Tile, shared_tile

        entries = [] if devices and "backend" not in self.model_fields_set else self.backend
        given: list[Backend] = [
            CabledBackend(each) if isinstance(each, Controller) else Qpu(each) for each in devices
        ]
        names = [backend.name for backend in given] + [entry.name for entry in entries]
        if len(set(names)) < len(names):
            raise InputError(f"backends need different names, not {', '.join(names)}")

        ready: dict[str, Backend] = {}
        for entry in entries:
            if isinstance(entry, _Qpu):
                with importable(self._folder):
                    ready[entry.name] = Qpu(_open_device(entry), entry.name)
            elif isinstance(entry, _Controller):
                with importable(self._folder):
                    ready[entry.name] = CabledBackend(_controller(entry), entry.name)
            elif isinstance(entry, _Qblox):
                with importable(self._folder):
                    ready[entry.name] = _cluster(entry, self._folder or Path())
            elif isinstance(entry, _Tile):
                queue = random_queue(entry.mean_queue, rng)
                ready[entry.name] = TileBackend(shared_tile(entry.name), queue, noise=noise)
        ready |= {backend.name: backend for backend in given}
        first = next(iter(ready.values()), None) or TileBackend(Tile())
        for entry in entries:
            if isinstance(entry, _Simulator):
                like = ready[entry.like] if entry.like else first
                queue = random_queue(entry.mean_queue, rng)
                ready[entry.name] = Simulator(entry.name, entry.kind, like, queue)
        return tuple(ready[name] for name in names)

    def stored_at(self, path: Path) -> Self:
        self._folder = path.absolute().parent
        return self


def load_config(path: str | os.PathLike[str] | None = None) -> Config:
    """The file's configuration, or two simulated tiles where there is no file."""
    if path is None:
        return Config()
    return load_table(Path(path), Config, _describe).stored_at(Path(path))


def _describe(problem: Problem) -> str:
    place = list(problem["loc"])
    if len(place) > 1 and place[0] == "backend":
        place = [f"backend {place[1] + 1}", *place[3:]]  # pydantic puts the kind third.
    match problem["type"]:
        case "union_tag_not_found" | "union_tag_invalid":
            cause = "kind must be tile, qpu, qblox, controller, mps, statevector or gpu"
            if tag := problem["ctx"].get("tag"):
                cause += f", not {tag!r}"
        case "list_type":
            cause = "begin each one with [[backend]]"
        case "is_instance_of" | "dataclass_exact_type":
            cause = "must be a table, begun with [router]"
        case "string_pattern_mismatch":
            named = place[-1] == "name"
            form = "letters, digits, spaces, . _ and -" if named else "module:attribute"
            cause = f"must be written as {form}, not {problem['input']!r}"
        case _:
            return describe(problem | {"loc": place})
    return ": ".join([*place, cause])


def _made(name: str, factory: str, arguments: dict[str, Any]) -> Any:
    """What a factory of the backend `name` returns, or the object itself if it is no function."""
    try:
        found = pkgutil.resolve_name(factory)
    except Exception as error:  # Importing runs the user's module.
        raise InputError(f"backend {name}: cannot import {factory}: {error}") from error
    try:
        return found(**arguments) if callable(found) or arguments else found
    except (TypeError, ValueError) as error:
        raise InputError(f"backend {name}: check its arguments: {error}") from error
    except Exception as error:  # A provider's own errors: no connection, no such device.
        raise HardwareError(f"backend {name}: {factory} failed: {error}") from error


def _open_device(entry: _Qpu) -> "BackendV2":
    from qiskit.providers import BackendV2

    device = _made(entry.name, entry.factory, entry.arguments)
    if not isinstance(device, BackendV2):
        raise _wrong_type(entry.name, entry.factory, device, "a Qiskit BackendV2")
    return device


def _controller(entry: _Controller) -> Controller:
    controller = _made(entry.name, entry.factory, entry.arguments)
    if not isinstance(controller, Controller):
        raise _wrong_type(entry.name, entry.factory, controller, "a nadgo.Controller")
    return controller


def _cluster(entry: _Qblox, folder: Path) -> "ClusterBackend":
    """Not yet connected, so that programs can be compiled away from the lab."""
    from qiskit.transpiler import Target

    from nadgo_host.targets.channels import load_channels
    from nadgo_host.targets.cluster import ClusterBackend

    def connect() -> Any:
        with extra("qblox"):
            import qblox_instruments  # noqa: F401
        with importable(folder):
            cluster = _made(entry.name, entry.factory, entry.arguments)
        if not hasattr(cluster, "get_connected_modules"):
            raise _wrong_type(entry.name, entry.factory, cluster, "a Qblox Cluster")
        return cluster

    channels, target = load_channels(folder / entry.channels), _made(entry.name, entry.target, {})
    if not isinstance(target, Target):
        raise _wrong_type(entry.name, entry.target, target, "a Qiskit Target")
    return ClusterBackend(entry.name, target, channels, connect)


def _wrong_type(name: str, factory: str, made: object, wanted: str) -> InputError:
    return InputError(f"backend {name}: {factory} gave {type(made).__name__}, not {wanted}")
