"""Fuzz targets for NADGO's parsers, which docs/fuzzing.md describes."""
