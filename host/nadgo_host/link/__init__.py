"""The host's end of the link to a monitor."""

from .driver import LinkMonitor
from .port import LinkError, Port, open_port

__all__ = ["LinkError", "LinkMonitor", "Port", "open_port"]
