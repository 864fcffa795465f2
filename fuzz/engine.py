"""One target under atheris: `python -m fuzz.engine NAME [libFuzzer's flags] [INPUT FILES]`."""

import gc
import logging
import shutil
import sys
from pathlib import Path
from random import Random
from types import FunctionType

import atheris

from .mutation import mutate
from .target import ROOT, Target
from .targets import load

LIMITS = ("-max_len=16384", "-timeout=10", "-rss_limit_mb=1024")
"""For one input, in bytes, seconds and MiB."""
GUIDES = (
    "nadgo.running.config",
    "nadgo_artefacts.artefact",
    "nadgo_artefacts.files",
    "nadgo_artefacts.storage",
    "nadgo_artefacts.tables",
    "nadgo_calibration.bench.file",
    "nadgo_calibration.traces",
    "nadgo_host.audit",
    "nadgo_host.circuits",
    "nadgo_host.link",
    "tomllib",
)
"""The modules whose branches guide the search. Numba cannot compile instrumented code."""


def main(name: str, *arguments: str) -> None:
    target, home = load(name), ROOT / "build" / "fuzz" / name
    flags = _prepare(target, home)
    inputs = [] if any(not each.startswith("-") for each in arguments) else [str(home / "corpus")]
    scratch = home / "scratch"
    shutil.rmtree(scratch, ignore_errors=True)  # libFuzzer exits without tidying up.
    scratch.mkdir()
    logging.disable(logging.WARNING)
    for seed in target.seeds():  # Imports and compilation must not count against an input.
        target.read(seed, scratch)
    for each in gc.get_objects():
        if type(each) is FunctionType and str(each.__module__).startswith(GUIDES):
            atheris.instrument_func(each)

    def feed(data: bytes) -> None:
        target.accepts(data, scratch)

    def change(data: bytes, limit_bytes: int, seed: int) -> bytes:
        """Half the changes are libFuzzer's own."""
        if seed % 2:
            return atheris.Mutate(data, limit_bytes)
        return mutate(data, target.words, Random(seed))[:limit_bytes]

    atheris.Setup([name, *LIMITS, *flags, *arguments, *inputs], feed, custom_mutator=change)
    atheris.Fuzz()


def _prepare(target: Target, home: Path) -> list[str]:
    """Write the seeds and the dictionary, and return the flags that name `home`."""
    (home / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (home / "corpus" / f"seed-{number}").write_bytes(seed)
    short = (word for word in target.words if len(word) <= 64)  # libFuzzer takes no longer ones.
    escaped = ("".join(f"\\x{byte:02x}" for byte in word) for word in short)
    (home / "words").write_text("".join(f'"{word}"\n' for word in escaped))
    return [f"-dict={home / 'words'}", f"-artifact_prefix={home}/", "-print_final_stats=1"]


if __name__ == "__main__":
    main(*sys.argv[1:])
