"""Importing the modules that lie beside a configuration file."""

import importlib
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

_lock = threading.RLock()
_modules: dict[Path, dict[str, ModuleType]] = {}
"""What was imported from each folder."""


@contextmanager
def importable(folder: Path | None) -> Iterator[None]:
    """Let the code inside import from `folder`, where no installed module has the name.

    Two folders may each hold a module of one name. Each is imported once and gets its own.
    """
    folder = folder and folder.resolve()
    if folder is None or folder in (Path(each).resolve() for each in sys.path):
        yield
        return
    with _lock:
        for other in _modules.keys() - {folder}:
            for name, module in _modules[other].items():
                if sys.modules.get(name) is module:
                    del sys.modules[name]
        own = _modules.setdefault(folder, {})
        sys.modules.update({name: own[name] for name in own.keys() - sys.modules.keys()})
        before = set(sys.modules)
        sys.path.append(str(folder))
        importlib.invalidate_caches()
        try:
            yield
        finally:
            added = {name: sys.modules[name] for name in sys.modules.keys() - before}
            own.update({name: each for name, each in added.items() if _is_from(folder, name)})
            sys.path.remove(str(folder))


def _is_from(folder: Path, name: str) -> bool:
    """Whether a module's top package lies directly in `folder`, and not in an environment there."""
    spec = getattr(sys.modules.get(name.partition(".")[0]), "__spec__", None)
    places = (spec.submodule_search_locations or [spec.origin]) if spec else []
    return any(place and Path(place).parent == folder for place in places)
