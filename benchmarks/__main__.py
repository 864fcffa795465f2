"""Every figure of speed and memory, or those of the parts named. Exits 1 if one is missed."""

import argparse
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

PARTS = ("model", "host", "twin", "padding", "command", "sampler", "audit", "fitting")
ONLY_BY_NAME = ("first_run",)
"""These install from the package index, and take minutes."""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="|".join(PARTS + ONLY_BY_NAME))
    missed = False
    for part in parser.parse_args().parts or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["NADGO_CONFIG"] = folder
            for figure in import_module(f"benchmarks.speed.{part}").figures(Path(folder)):
                print(figure, flush=True)
                missed |= not figure.met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
