"""Enumeration and simulation."""
