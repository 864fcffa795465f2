"""The bench file."""

import re
from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from nadgo_artefacts.parameters import FEATURE_MAX
from nadgo_artefacts.tables import Table, load_table

_QUERY = re.compile(r"[*:]?[A-Za-z][\w:]*\?( ([\w.,+@() -]|\{channel\})+)?", re.ASCII)
_SELF_TESTS = ("*TST", "*CAL")


def _one_query(command: str) -> str:
    if not _QUERY.fullmatch(command) or command.upper().startswith(_SELF_TESTS):
        raise ValueError(f"{command!r:.60} is not one plain query, and instruments are only read")
    return command


def _channel(name: object) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]{1,8}", str(name)):
        raise ValueError(f"a channel is a few letters or digits, not {name!r:.60}")
    return str(name)


Query = Annotated[str, AfterValidator(_one_query)]
Terminator = Literal["\n", "\r", "\r\n", "\n\r"]


class Serial(Table):
    baud: int = Field(default=9600, gt=0, le=10**8)
    data_bits: Literal[7, 8] = 8
    parity: Literal["none", "odd", "even"] = "none"


class Profile(Table):
    """How to get one number from a model of instrument."""

    identity: str = Field(min_length=1)
    """Part of its answer to *IDN?."""
    query: Query
    fields: list[Annotated[int, Field(ge=0)]] = Field(default=[0], min_length=1, max_length=4)
    """Which of the answer's comma-separated numbers are multiplied together."""
    factor: float = Field(default=1, gt=0)
    guards: dict[Query, str] = Field(default={}, max_length=16)
    """Queries that come before each reading, and the number or shell pattern each must give."""
    errors: Query | None = None
    """Its answer begins with 0 when there are none."""
    terminator: Terminator = "\n"
    pause_s: float = Field(default=0, ge=0, le=10)
    """The silence that it needs before each command."""
    serial: Serial = Serial()


class Wiring(Table):
    profile: str
    resource: str = Field(pattern=r"^[!-~][ -~]{0,199}$")
    channel: Annotated[str | int, AfterValidator(_channel)] = "A"
    timeout_s: float = Field(default=3, ge=0.01, le=600)
    terminator: Terminator | None = None
    serial: Serial | None = None


class Meter(Wiring):
    zero_code: int = Field(default=0, ge=0, lt=FEATURE_MAX)
    """The telemetry code for no power."""


class Thermometer(Wiring):
    range_k: list[float] = Field(min_length=2, max_length=2)

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not 0 <= self.range_k[0] < self.range_k[1]:
            raise ValueError(f"range_k is a lowest and a highest, in kelvin, not {self.range_k}")
        return self


class _Profiles(Table):
    profile: dict[str, Profile] = Field(default={})


class BenchFile(_Profiles):
    version: Literal[1] = 1
    monitor: str
    visa: str = ""
    """pyvisa's library. By default a vendor's, if one is installed, and otherwise pyvisa-py."""
    power: Meter | None = None
    temperature: Thermometer | None = None

    @property
    def profiles(self) -> dict[str, Profile]:
        return _shipped() | self.profile

    @model_validator(mode="after")
    def _profiles_exist(self) -> Self:
        for wiring in (self.power, self.temperature):
            if wiring and wiring.profile not in self.profiles:
                raise ValueError(
                    f"there is no profile {wiring.profile!r:.60}. Choose "
                    f"{', '.join(self.profiles)}, or describe it under [profile.NAME]."
                )
        return self


def load_bench(path: Path) -> BenchFile:
    """Read a bench file. A pyvisa-sim file that `visa` names is looked for beside it."""
    bench = load_table(path, BenchFile)
    definitions, _, backend = bench.visa.rpartition("@")
    if definitions and backend == "sim":
        return bench.model_copy(update={"visa": f"{path.parent / definitions}@sim"})
    return bench


@cache
def _shipped() -> dict[str, Profile]:
    return load_table(Path(__file__).with_name("profiles.toml"), _Profiles).profile
