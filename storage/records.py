"""The records in a log frame. Each is a tuple in the encoding of `codec`, led by its type.

    (COMMIT, stamp, next row id, next object id)    the records up to the next COMMIT have this stamp
    (INSERT, table, row id, begin, end, row)        a pending begin stands for the stamp
    (END, table, row id)
    (REMOVE, table, row ids)                        deleted or erased history
    (ERASE, table)                                  the next checkpoint must scrub the files
    (LOAD, table, into the past shelf?, part)       its pages were synced first; see `images`
    (DEFINE, table image)                           the whole table, in place of its other records
    (DROP, table)
    (COUNTER, key, value or None)                   outside any commit

Records name rows by id and never by place, so merges need no logging.
"""

import struct

from whilom.storage import codec

COMMIT, INSERT, END, REMOVE, ERASE, LOAD, DEFINE, DROP, COUNTER = range(9)

_NUMBER = codec.INT64


def _start(record_type: int, length: int) -> bytes:
    return struct.pack("<BI", codec.TUPLE, length) + codec.encode(record_type)


# The three frequent records are packed in one step, to the bytes that `codec` reads.
_COMMIT_START, _INSERT_START, _END_START = _start(COMMIT, 4), _start(INSERT, 6), _start(END, 3)
_pack_two, _pack_three, _pack_four = (struct.Struct("<8s" + "Bq" * count).pack for count in (2, 3, 4))


def commit(stamp: int, next_row_id: int, next_object_id: int) -> bytes:
    return _pack_three(_COMMIT_START, _NUMBER, stamp, _NUMBER, next_row_id, _NUMBER, next_object_id)


def insert(table: int, row_id: int, begin: int, end: int, encoded_row: bytes) -> bytes:
    return (
        _pack_four(_INSERT_START, _NUMBER, table, _NUMBER, row_id, _NUMBER, begin, _NUMBER, end) + encoded_row
    )


def end(table: int, row_id: int) -> bytes:
    return _pack_two(_END_START, _NUMBER, table, _NUMBER, row_id)
