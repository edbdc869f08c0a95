"""Integers, floats and numeric."""
