"""Reads users' circuits from OpenQASM, QPY, pytket and Qiskit objects."""

from .load import CircuitSource, load_circuit

__all__ = ["CircuitSource", "load_circuit"]
