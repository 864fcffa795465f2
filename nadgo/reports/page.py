"""What every report shares: the page, the palette, and figures as inline SVG."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from nadgo_artefacts.artefact import Policy

if TYPE_CHECKING:  # A page without plots does not wait for Matplotlib to load.
    from matplotlib.figure import Figure

INK, BLUE, AMBER, RED, GREEN, GREY = (
    "#1c2430",
    "#2563a8",
    "#b97b00",
    "#c0362c",
    "#2e8558",
    "#aab2bd",
)
WIDTH_INCHES = 9.0

_WORDS = {"us": "(µs)", "mw": "(mW)", "uj": "(µJ)", "auc": "AUC", "tvla": "TVLA"}
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "nadgo",
    "font.size": 9,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


def render(template: str, **values: object) -> str:
    """A page. Every value is escaped unless it came from `svg`."""
    return _pages().get_template(template).render(values)


@cache
def _pages() -> Environment:
    pages = Environment(
        loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined
    )
    pages.filters.update(cell=cell, heading=heading)
    return pages


@contextmanager
def figure(height_inches: float) -> Iterator["Figure"]:
    """Draw, and call `svg`, inside the block: the style holds only there."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):
        yield Figure((WIDTH_INCHES, height_inches), layout="constrained")


def svg(drawn: "Figure") -> Markup:
    text = io.StringIO()
    drawn.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return Markup(text.getvalue()[text.getvalue().index("<svg") :])


def thresholds(policy: Policy) -> tuple[tuple[str, float, str], ...]:
    """The label, level and colour of each line to draw."""
    return ("budget", policy.budget, AMBER), ("kill", policy.kill, RED)


def heading(key: str) -> str:
    """A table's key in words: `latency_us_margin` is "latency (µs) margin"."""
    return " ".join(_WORDS.get(word, word) for word in key.split("_"))


def cell(value: object) -> str:
    """A table's value, as short as it can usefully be."""
    match value:
        case None:
            return "–"
        case bool():
            return "yes" if value else "no"
        case float() if abs(value) >= 1000:
            return f"{value:,.0f}"
        case float():
            return f"{value:.4g}" if abs(value) >= 1 else f"{value:.3g}"
    return str(value)
