"""Installs its arguments, at the pinned versions, into the environment of the Python that runs it.

It uses uv, which is several times faster than pip, and hands it pip's configuration of indexes.
Pip does the work itself if it has a setting that is not handed over, or if uv fails.
"""

import ast
import os
import subprocess
import sys
from pathlib import Path

PINNED = ("--quiet", "--constraint", str(Path(__file__).parent.parent / "constraints.txt"))
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
SECTIONS = ("global", "install", ":env:")
"""The parts of pip's configuration that `pip install` reads. A later one overrides an earlier."""
LISTS = {
    "index-url": ("UV_DEFAULT_INDEX", " "),
    "extra-index-url": ("UV_INDEX", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "trusted-host": ("UV_INSECURE_HOST", " "),
}
"""For a setting of pip's, uv's variable and the separator of its values."""
HARMLESS = {
    *("cache-dir", "no-cache-dir", "default-timeout", "timeout", "retries", "progress-bar"),
    *("disable-pip-version-check", "require-virtualenv", "root-user-action", "no-input", "quiet"),
}
"""Settings that change neither what is installed nor where it comes from."""


def pip_settings(listing: str) -> dict[str, str]:
    """The settings in force, from the output of `pip config list`."""
    lines = [line.partition("=") for line in listing.splitlines()]
    return {
        key.removeprefix(f"{section}."): ast.literal_eval(value)
        for section in SECTIONS
        for key, _, value in lines
        if key.startswith(f"{section}.")
    }


def uv_environment(settings: dict[str, str]) -> dict[str, str] | None:
    """The variables that make uv look where pip would, or None if we know of none that do."""
    if settings.keys() - LISTS.keys() - HARMLESS - {"cert", "constraint"}:
        return None
    # As pip does, uv then takes the pinned version from whichever index has it.
    variables = {"UV_NO_CONFIG": "1", "UV_INDEX_STRATEGY": "unsafe-best-match"}
    for name, (variable, separator) in LISTS.items():
        if values := settings.get(name, "").split():
            variables[variable] = separator.join(values)
    if settings.get("cert"):
        variables["SSL_CERT_FILE"] = settings["cert"]
    return variables


def install_with_uv(arguments: list[str]) -> bool:
    """Whether uv was able to install them."""
    settings = pip_settings(subprocess.check_output([*PIP, "config", "list"], text=True))
    variables = uv_environment(settings)
    if variables is None:
        return False
    uv = Path(sys.executable).with_name("uv")
    fetch = [*PIP, "install", *PINNED, "--quiet", "--only-binary", "uv", "uv"]
    if not uv.exists() and subprocess.call(fetch):
        return False
    constraints = [f"--constraint={file}" for file in settings.get("constraint", "").split()]
    command = [str(uv), "pip", "install", "--python", sys.executable, *PINNED, *constraints]
    return not subprocess.call([*command, *arguments], env=os.environ | variables)


def main(arguments: list[str]) -> int:
    if install_with_uv(arguments):
        return 0
    print("Installing with pip, which takes longer...", file=sys.stderr)
    return subprocess.call([*PIP, "install", *PINNED, "--no-compile", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
