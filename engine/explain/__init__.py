"""A plan as EXPLAIN shows it."""

from whilom.engine.explain.report import Report

__all__ = ["Report"]
