"""What a QICK bitstream holds, and which of its outputs each channel uses."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qick import QickConfig, get_version

from nadgo_artefacts.errors import InputError

from .channels import Channels, QickWiring
from .job import Line
from .target import refusal

NAME = "QICK"
MAX_CONFIG_BYTES = 1 << 20
_MAX_PINS = 10
"""The bits of a data port that one instruction can write."""


def example_config() -> dict[str, Any]:
    """A bitstream with the clocks and memories of QICK's ZCU216 builds, and no multiplexing."""
    converter = {"b_dds": 32, "b_phase": 32, "fs_mult": 56, "fs_div": 2, "fdds_div": 2}
    generator = converter | {"type": "axis_signal_gen_v6", "fs": 6881.28, "f_dds": 6881.28}
    generator |= {"f_fabric": 430.08, "samps_per_clk": 16, "interpolation": 1, "maxlen": 16384}
    generator |= {"maxv": 32766, "maxv_scale": 1.0}
    generator |= {"has_dds": True, "has_mixer": False, "complex_env": True}
    readout = converter | {"ro_type": "axis_readout_v2", "fs": 2457.6, "f_dds": 2457.6}
    readout |= {"fs_mult": 40, "fs_div": 4, "fdds_div": 4, "f_output": 307.2, "decimation": 1}
    readout |= {"has_outsel": True, "has_weights": False, "trigger_type": "tport"}
    processor = {"type": "qick_processor", "revision": 27, "f_core": 200.0, "f_time": 430.08}
    processor |= {"pmem_size": 4096, "dmem_size": 16384, "wmem_size": 1024, "fifo_depth": 512}
    processor |= {"dreg_qty": 16, "has_ext_flag": 1, "has_time_read": 1}
    processor |= {"out_dport_qty": 1, "out_dport_dw": 8}
    return {
        "sw_version": get_version(),
        "refclk_freq": 245.76,
        "gens": [generator | {"tproc_ch": index} for index in range(16)],
        "readouts": [readout | {"trigger_port": index} for index in range(8)],
        "tprocs": [processor],
    }


def load_config(path: str | None) -> QickConfig:
    """The JSON that a board's `dump_cfg()` gave, or the example where there is no file."""
    if path is None:
        return QickConfig(example_config())
    remedy = "Set qick_config to a file that holds what the board's dump_cfg() returns."
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
        if len(data) > MAX_CONFIG_BYTES:
            raise ValueError(f"it is over {MAX_CONFIG_BYTES} bytes")
        config = json.loads(data, parse_constant=_not_finite)
        if not isinstance(config, dict):
            raise ValueError("it is not a JSON object")
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {error}. {remedy}") from error
    return QickConfig(config)


def _not_finite(word: str) -> None:
    raise ValueError(f"it holds {word} for a number")


def require_processor(config: QickConfig) -> None:
    """Refuses a bitstream that cannot wait for a trigger or drive the markers."""
    processor = config["tprocs"][0]
    if processor["type"] != "qick_processor":
        raise refusal(NAME, "its processor is not a tProc v2", "Use a tProc v2 bitstream")
    for key, parameter, use in (
        ("has_ext_flag", "EXT_FLAG", "external flag to take the dispatch strobe"),
        ("has_time_read", "TIME_READ", "way to read its clock"),
        ("out_dport_qty", "OUT_DPORT_QTY", "data port to drive the markers"),
    ):
        if not processor[key]:
            raise refusal(NAME, f"its tProc has no {use}", f"Build it with {parameter} = 1")


@dataclass(frozen=True)
class Wiring:
    """A pin is a bit of data port 0."""

    strobe_pin: int
    lines: Mapping[str, QickWiring]


def wire(lines: Sequence[Line], channels: Channels, config: QickConfig) -> Wiring:
    """The file's wiring. Without any: generators in order, and one pin for each qubit."""
    given = {line.name: channels.of(line.name).qick for line in lines}
    wired = {name: each for name, each in given.items() if each}
    if wired and len(wired) < len(given):
        missing = next(name for name in given if name not in wired)
        raise _miswired(f"it wires some channels and not {missing}")
    if not wired:
        position = -1
        for index, name in enumerate(given):
            position += name.startswith("d")
            readout = position if name.startswith("m") else None
            wired[name] = QickWiring(generator=index, pin=position + 1, readout=readout)
    wiring = Wiring(channels.strobe.qick.pin if channels.strobe.qick else 0, wired)
    _check(wiring, config)
    return wiring


def _miswired(reason: str) -> InputError:
    return InputError(f"the channels file does not fit QICK: {reason}. Mend its qick entries.")


def _check(wiring: Wiring, config: QickConfig) -> None:
    lines = wiring.lines
    for name, line in lines.items():
        if (line.readout is None) == name.startswith("m"):
            raise _miswired(f"{name} {'needs a' if line.readout is None else 'takes no'} readout")
        if line.pin == wiring.strobe_pin:
            raise _miswired(f"{name} and the strobe are both on pin {line.pin}")
    generators = [line.generator for line in lines.values()]
    readouts = [line.readout for line in lines.values() if line.readout is not None]
    pins = [wiring.strobe_pin, *(line.pin for line in lines.values())]
    for what, used, count in (
        ("generators", generators, len(config["gens"])),
        ("readouts", readouts, len(config["readouts"])),
        ("marker pins", pins, min(config["tprocs"][0]["out_dport_dw"], _MAX_PINS)),
    ):
        if max(used) >= count:
            reason = f"it needs {max(used) + 1} {what}, and the bitstream has {count}"
            raise refusal(NAME, reason, "Use fewer qubits, or give a larger one in qick_config")
    if len({config["gens"][index]["tproc_ch"] for index in generators}) < len(generators):
        raise _miswired("two channels share a generator, or a generator's port of the tProc")
    if len(set(readouts)) < len(readouts):
        raise _miswired("two channels share a readout")
    for index in generators:
        if "n_tones" in config["gens"][index]:
            raise _miswired(f"generator {index} is multiplexed, and plays no envelopes")
    for index in readouts:
        if config["readouts"][index]["trigger_type"] != "tport":
            raise _miswired(f"readout {index} is triggered by a data port")
