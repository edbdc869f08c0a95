"""CREATE TABLE and ALTER TABLE. Both work on a `Draft`, so a new table is an empty one with things added."""
