"""The channels file: each channel's frequency, envelopes and connectors."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.tables import Table, load_table

EXAMPLE = Path(__file__).with_name("channels.toml")
ACQUIRE_DELAY_NS = 152
"""About how long a pulse takes to leave a Qblox module and come back in, with no cable."""
_NAME = re.compile(r"[dm](0|[1-9][0-9]{0,3})|u(0|[1-9][0-9]{0,3})_(0|[1-9][0-9]{0,3})")
_KINDS = {"d": ("sx",), "m": ("measure", "reset"), "u": ("entangler",)}
_ENVELOPES = ("sx", "measure", "reset", "entangler")

Hertz = Annotated[float, Field(ge=-2e10, le=2e10)]
Index = Annotated[int, Field(ge=0, le=255)]


class Envelope(Table):
    """A pulse's shape. Its length is the device's, and its amplitude a share of full scale."""

    shape: Literal["square", "gaussian", "cosine"]
    amplitude: float = Field(ge=-1, le=1)
    drag_ns: float = Field(default=0.0, ge=-10, le=10)
    """The quadrature is this times the slope of the envelope."""

    def samples(self, duration_ns: float, count: int) -> NDArray[np.complex128]:
        """I + iQ at the middle of each of `count` equal parts of the pulse."""
        x = (np.arange(count) + 0.5) / count - 0.5
        if self.shape == "gaussian":  # Cut off at two sigma, and lowered to start from zero.
            bell, floor = np.exp(-8 * x**2), np.exp(-2)
            height, slope = (bell - floor) / (1 - floor), -16 * x * bell / (1 - floor)
        elif self.shape == "cosine":
            height, slope = np.cos(np.pi * x) ** 2, -np.pi * np.sin(2 * np.pi * x)
        else:
            height, slope = np.ones(count), np.zeros(count)
        return self.amplitude * (height + 1j * self.drag_ns * slope / duration_ns)


class QbloxWiring(Table):
    """A sequencer of a Cluster, and the bit of its marker word that carries the line."""

    slot: int = Field(ge=1, le=20)
    sequencer: int = Field(ge=0, le=5)
    marker: int = Field(ge=0, le=3)
    markers_held: list[Annotated[int, Field(ge=0, le=3)]] = Field(default=[], max_length=3)
    """Bits that stay high while the program runs: the output switches of an RF module."""
    acquire_delay_ns: int = Field(default=ACQUIRE_DELAY_NS, ge=4, multiple_of=4)
    """From the start of a readout pulse to the start of its acquisition."""

    @model_validator(mode="after")
    def _marker_is_free(self) -> Self:
        if self.marker in self.markers_held:
            raise ValueError(f"marker {self.marker} is also in markers_held")
        return self


class QickWiring(Table):
    """A signal generator, the bit of data port 0 that carries the gate line, and a readout."""

    generator: Index
    pin: Index
    readout: Index | None = None


class QickStrobe(Table):
    pin: Index


class Strobe(Table):
    """Where the marker that is high for each whole segment comes out."""

    qblox: QbloxWiring | None = None
    qick: QickStrobe | None = None


class _Settings(Table):
    frequency_hz: Hertz | None = None
    sx: Envelope | None = None
    entangler: Envelope | None = None
    measure: Envelope | None = None
    reset: Envelope | None = None

    def check(self, table: str, letter: str) -> None:
        for kind in _ENVELOPES:
            if getattr(self, kind) and kind not in _KINDS[letter]:
                raise ValueError(f"[{table}] plays {' and '.join(_KINDS[letter])}, not {kind}")


class _Entry(_Settings):
    qblox: QbloxWiring | None = None
    qick: QickWiring | None = None


@dataclass(frozen=True)
class Channel:
    """One channel's settings. Where the file gives no wiring, each target has a default."""

    name: str
    frequency_hz: float
    envelopes: Mapping[str, Envelope]
    qblox: QbloxWiring | None
    qick: QickWiring | None

    def envelope(self, kind: str) -> Envelope:
        """For a kind of pulse. `cz`, `ecr` and `cx` all take the `entangler` envelope."""
        return self.envelopes[kind if kind in _ENVELOPES else "entangler"]


class Channels(Table):
    """A channels file. `[drive]`, `[readout]` and `[coupler]` fill in what a channel leaves out."""

    version: Literal[1]
    trigger_address: int = Field(default=1, ge=1, le=15)
    """The address on a Qblox Cluster's trigger network that carries the dispatch strobe."""
    qick_config: str | None = Field(default=None, min_length=1, max_length=4096)
    """A JSON file that describes a QICK bitstream. A relative path starts at this file's folder."""
    openpulse_extern_ports: bool = False
    """Whether the OpenPulse target declares its ports as `extern port`, and not as `port`."""
    strobe: Strobe = Strobe()
    drive: _Settings = _Settings()
    readout: _Settings = _Settings()
    coupler: _Settings = _Settings()
    channel: dict[str, _Entry] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _channels_make_sense(self) -> Self:
        for table in ("drive", "readout", "coupler"):
            getattr(self, table).check(table, {"drive": "d", "readout": "m"}.get(table, "u"))
        for name, entry in self.channel.items():
            if not _NAME.fullmatch(name):
                raise ValueError(f"a channel is named like d3, m3 or u3_4, not {name!r:.40}")
            entry.check(f"channel.{name}", name[0])
        return self

    def of(self, name: str) -> Channel:
        """The settings of a channel. A coupler may be listed with its qubits in either order."""
        table = {"d": "drive", "m": "readout", "u": "coupler"}[name[0]]
        mirrored = name[0] + "_".join(name[1:].split("_")[::-1])
        entry = self.channel.get(name) or self.channel.get(mirrored) or _Entry()
        found = {}
        for key in ("frequency_hz", *_KINDS[name[0]]):
            own = getattr(entry, key)
            found[key] = getattr(getattr(self, table), key) if own is None else own
            if found[key] is None:
                raise InputError(
                    f"the channels file gives no {key} for {name}. "
                    f"Add it to [channel.{name}] or to [{table}]."
                )
        return Channel(name, found.pop("frequency_hz"), found, entry.qblox, entry.qick)


def load_channels(path: str | os.PathLike[str] | None = None) -> Channels:
    """The file's channels, or the packaged example where there is no file."""
    file = Path(EXAMPLE if path is None else path)
    channels = load_table(file, Channels)
    if channels.qick_config is None:
        return channels
    return channels.model_copy(update={"qick_config": str(file.parent / channels.qick_config)})
