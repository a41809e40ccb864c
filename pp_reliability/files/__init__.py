"""Grids, reliability data and results as files. Nothing that a file names is imported or run."""
