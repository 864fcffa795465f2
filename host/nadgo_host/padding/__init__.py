"""Template padding: `fit_circuit` first, then draw instances from the `Template` of its class."""

from .brickwork import Brickwork, fit_circuit
from .instance import Instance
from .public_class import PublicClass
from .template import Template

__all__ = ["Brickwork", "Instance", "PublicClass", "Template", "fit_circuit"]
