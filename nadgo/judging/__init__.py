"""Judging recorded traces, on a model or on the RTL."""
