"""The sizes that decide when the store merges and checkpoints. Tests shrink them to reach every path."""

from dataclasses import dataclass

MEGABYTE = 1 << 20


@dataclass(frozen=True, slots=True)
class Tuning:
    segment_rows: int = 65_536
    segment_bytes: int = MEGABYTE  # of variable-width values; it bounds what one lookup must read
    sort_bytes: int = 48 * MEGABYTE  # beyond this a sort spills to pages
    load_rows: int = 1024  # a smaller load goes to the tail
    tail_rows: int = 32_768  # a longer tail is merged into a part
    tail_bytes: int = 16 * MEGABYTE
    resting_tail_rows: int = 1024  # a shorter tail is carried in the manifest
    resting_tail_bytes: int = MEGABYTE // 4
    checkpoint_log_bytes: int = 8 * MEGABYTE  # it bounds a recovery to about a second
    checkpoint_page_bytes: int = 128 * MEGABYTE  # written since the last one, which alone frees pages
    checkpoint_seconds: float = 60.0
    log_growth_bytes: int = MEGABYTE
    idle_seconds: float = 1.0  # without a write, before a table is tidied
