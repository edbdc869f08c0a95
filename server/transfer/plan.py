"""Match a file's columns with a table's, or with those of the table to be made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from psycopg import sql

from whilom.server.commands import CommandError
from whilom.server.transfer import dates, numbers
from whilom.server.transfer.client import NAME_BYTES, Table
from whilom.server.transfer.source import ImportOptions, Source, match_name
from whilom.server.transfer.spelling import DATE_TYPES, Spelling, date_type
from whilom.server.transfer.survey import Findings
from whilom.server.transfer.terminal import Progress, note, shown
from whilom.server.transfer.valid_time import Bounds

VALID_TIME = "validtime"


@dataclass(frozen=True)
class Field:
    """A column of the COPY. `read` makes its value from the cells at `places`; None passes the one cell on."""

    name: str
    sql_type: str
    places: tuple[int, ...]
    read: Callable[..., str | None] | None = None


class Plan:
    """Making one surveys the whole file."""

    def __init__(self, source: Source, table: Table | None, options: ImportOptions) -> None:
        self._source, self._table, self._options = source, table, options
        self._names = [name or f"column_{place}" for place, name in enumerate(source.names, 1)]
        self._time = self._time_places()
        self._findings = [
            Findings(periods=not options.valid_from and name == VALID_TIME and place in self._time)
            for place, name in enumerate(self._names)
        ]
        self.row_count = self._survey()
        self._spelling = Spelling(self._findings, source.delimiter, options)
        self._valid_type: str | None = None
        self._columns = [
            self._column(place)
            for place, found in enumerate(self._findings)
            if place not in self._time and (source.names[place] or found.first or source.types[place])
        ]
        self.fields = self._columns + (self._time_fields() if self._time else [])
        self._check_names()
        self._check_header()

    def create_table(self, name: sql.Identifier) -> sql.Composed:
        items = [sql.SQL("{} {}").format(sql.Identifier(f.name), sql.SQL(f.sql_type)) for f in self._columns]
        if self._options.key:
            key = [sql.Identifier(self._names[self._place(column)]) for column in self._options.key]
            reading = "VALIDTIME PRIMARY KEY ({})" if self._time else "PRIMARY KEY ({})"
            items.append(sql.SQL(reading).format(sql.SQL(", ").join(key)))
        axis = f" AS VALIDTIME PERIOD({self._valid_type})" if self._time else ""
        return sql.SQL("CREATE TABLE {} ({}){}").format(name, sql.SQL(", ").join(items), sql.SQL(axis))

    def _place(self, wanted: str) -> int:
        name = match_name(wanted, self._names)
        if name is None:
            fault = "more than one" if match_name(wanted, set(self._names)) else "no"
            listed = ", ".join(map(shown, self._names))
            raise CommandError(f"the file has {fault} column {shown(wanted)}; its columns are {listed}")
        return self._names.index(name)

    def _time_places(self) -> tuple[int, ...]:
        options, table = self._options, self._table
        if options.valid_from:
            if table is not None and table.valid_kind is None:
                raise CommandError(
                    f"table {shown(options.table)} has no valid time; "
                    "add it with ALTER TABLE … ADD VALIDTIME, or leave out --valid-from"
                )
            return tuple(self._place(name) for name in (options.valid_from, options.valid_to) if name)
        if table is not None and table.valid_kind in (None, "declared"):
            return ()
        if VALID_TIME in self._names and (table is None or VALID_TIME not in table.columns):
            return (self._names.index(VALID_TIME),)
        exported = [name for name in ("valid_from", "valid_to") if name in self._names]
        if len(exported) == 2 and table is not None and not table.columns.keys() & exported:
            return tuple(map(self._names.index, exported))
        if len(exported) == 2 and table is None:
            note("the table gets no valid time; for that, use --valid-from valid_from --valid-to valid_to")
        return ()

    def _survey(self) -> int:
        declared = self._source.types
        places = [
            p for p, sql_type in enumerate(declared) if p in self._time or sql_type in (None, *DATE_TYPES)
        ]
        with Progress("reading") as progress:
            for lines, columns in self._source.batches():
                for place in places:
                    self._findings[place].see(lines, columns[place])
                progress.advance(len(lines))
        return progress.rows

    def _column(self, place: int) -> Field:
        name, found, declared = self._names[place], self._findings[place], self._source.types[place]
        if self._table is None:
            sql_type = declared or self._spelling.infer_type(name, found)
        elif (matched := match_name(name, self._table.columns)) is not None:
            name, sql_type = matched, self._table.columns[matched]
        else:
            listed = ", ".join(map(shown, self._table.columns))
            raise CommandError(
                f"table {shown(self._options.table)} has no column {shown(name)}; its columns are {listed}"
            )
        as_it_stands = declared == sql_type or declared not in (None, *DATE_TYPES)
        read = None if as_it_stands else self._spelling.reader(name, found, sql_type)
        if read is None:
            return Field(name, sql_type, (place,))
        return Field(name, sql_type, (place,), lambda cell: None if cell is None else read(cell))

    def _time_fields(self) -> list[Field]:
        table, places = self._table, self._time
        found = [self._findings[place] for place in places]
        declared = [t for place in places if (t := self._source.types[place]) in DATE_TYPES]
        inferred = max([date_type(*(column.dates for column in found)), *declared], key=DATE_TYPES.index)
        self._valid_type = sql_type = (table and table.valid_type) or inferred
        readers = [self._spelling.moment_reader(self._names[p], self._findings[p], sql_type) for p in places]
        granule = min(column.dates.granule for column in found)
        bounds = Bounds(readers[0], readers[-1], sql_type, granule, self._options.inclusive_end)
        if found[0].periods:
            return [Field(VALID_TIME, sql_type, places, bounds.literal)]
        if found[0].empty_line is not None:
            where = f"{self._source.unit} {found[0].empty_line}"
            note(f"an empty start is read as the beginning of time, first on {where}")
        columns = (table and table.valid_columns) or [VALID_TIME]
        reads = [bounds.period] if len(columns) == 1 else [bounds.begin, bounds.end]
        return [Field(name, sql_type, places, read) for name, read in zip(columns, reads, strict=True)]

    def _check_names(self) -> None:
        names = [field.name for field in self.fields]
        for name in names:
            if names.count(name) > 1:
                raise CommandError(f"the file gives column {shown(name)} twice; rename one of them")
            if len(name.encode()) > NAME_BYTES:
                note(f"the column name {shown(name)} is cut to {NAME_BYTES} bytes")

    def _check_header(self) -> None:
        """A first row of figures above columns of figures is more likely data than their names."""
        heading = self._source.guessed_header
        if not heading or self._time or self._table is not None:
            return
        cells = [heading[field.places[0]] for field in self._columns if field.sql_type != "text"]
        if _are_figures(cells):
            raise CommandError(
                f"the file seems to have no header, as its first row has {shown(cells[0] or '')}; "
                "name the columns with --columns, or point at the header with --header-line"
            )


def _are_figures(cells: Sequence[str | None]) -> bool:
    return any(cells) and all(
        cell is None
        or cell.lower() in ("true", "false")
        or dates.read_date(cell)
        or any(numbers.read_number(cell, mark) for mark in numbers.MARKS)
        for cell in cells
    )
