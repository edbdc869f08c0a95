"""What `whilom import`, `export` and `dump` ask the server: whilom_table() and whilom_dump()."""

from whilom.engine.catalog.system.dump import shapes

__all__ = ["shapes"]
