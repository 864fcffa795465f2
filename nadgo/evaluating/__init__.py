"""Measuring the privacy, in simulation."""
