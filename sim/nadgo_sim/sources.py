"""A hash of the code that simulated results depend on, for use in cache keys."""

from functools import cache
from pathlib import Path

import nadgo_artefacts
import nadgo_calibration
import nadgo_host
from nadgo_artefacts.files import digest_of


@cache
def source_digest() -> str:
    packages = (nadgo_artefacts, nadgo_calibration, nadgo_host)
    folders = [Path(__file__).parent, *(Path(package.__path__[0]) for package in packages)]
    paths = (path for each in folders for path in sorted(each.rglob("*")))
    return digest_of([path.read_bytes() for path in paths if path.suffix in (".py", ".json")])
