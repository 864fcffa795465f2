"""Shows a result as a table in a notebook."""

from collections.abc import Mapping
from html import escape


def html_table(title: str, rows: Mapping[str, object]) -> str:
    """The HTML for a `_repr_html_`. Everything is escaped, and rows that are None are left out."""
    left = ' style="text-align: left"'
    body = "".join(
        f"<tr><th{left}>{escape(name)}</th><td{left}>{escape(str(value))}</td></tr>"
        for name, value in rows.items()
        if value is not None
    )
    return f"<table><caption{left}>{escape(title)}</caption>{body}</table>"
