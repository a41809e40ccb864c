"""Indices and the tables that users get."""
