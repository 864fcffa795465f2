"""Simulated backends: a tile that is fed pulses, and classical simulators that need none."""

from .backends import Simulator, TileBackend, random_queue

__all__ = ["Simulator", "TileBackend", "random_queue"]
