"""A connection with the short calls that tests need."""

from concurrent.futures import Future
from threading import Thread
from urllib.parse import urlsplit

import psycopg
import pytest


def with_database(url, name):
    return urlsplit(url)._replace(path=f"/{name}").geturl()


class Database:
    def __init__(self, url, **options):
        options = {"autocommit": True, "prepare_threshold": None, "options": "-c TimeZone=UTC", **options}
        self.connection = psycopg.connect(url, **options)
        self.pid = self.connection.info.backend_pid
        self.notices = []
        self.connection.add_notice_handler(lambda notice: self.notices.append(notice.message_primary))

    def run(self, sql, *parameters):
        """Run one statement, or with no parameters several. Return the last command tag."""
        return self._execute(sql, parameters).statusmessage

    def rows(self, sql, *parameters):
        """Return the last result's rows, as Python values."""
        return self._execute(sql, parameters).fetchall()

    def column(self, sql, *parameters):
        return [value for (value,) in self.rows(sql, *parameters)]

    def value(self, sql, *parameters):
        (value,) = self.column(sql, *parameters)
        return value

    def text(self, sql, *parameters):
        """Return the rows as the server's own text, with None for null."""
        result = self._execute(sql, parameters).pgresult
        cells = ([result.get_value(r, c) for c in range(result.nfields)] for r in range(result.ntuples))
        return [tuple(None if cell is None else cell.decode() for cell in row) for row in cells]

    def error(self, sql, *parameters):
        """Return the diagnostics of a statement that must fail: `sqlstate`, `message_primary` and so on."""
        with pytest.raises(psycopg.Error) as caught:
            self.run(sql, *parameters)
        return caught.value.diag

    def state(self, sql, *parameters):
        """Return the SQLSTATE of a statement that must fail."""
        return self.error(sql, *parameters).sqlstate

    def copy_in(self, sql, *chunks):
        """Run a COPY FROM STDIN with these pieces of input, and return its count."""
        with self.connection.cursor() as cursor:
            with cursor.copy(sql) as copy:
                for chunk in chunks:
                    copy.write(chunk)
            return cursor.rowcount

    def copy_out(self, sql):
        with self.connection.cursor().copy(sql) as copy:
            return b"".join(map(bytes, copy))

    def start(self, sql, *parameters):
        """Run a statement in a thread. The future gives its command tag, or its SQLSTATE."""
        outcome = Future()

        def run():
            try:
                outcome.set_result(self.run(sql, *parameters))
            except psycopg.Error as error:
                outcome.set_result(error.sqlstate)

        Thread(target=run, daemon=True).start()
        return outcome

    def wait_until(self, condition, *parameters):
        """Ask until a query gives true. The test's own timeout bounds the wait."""
        while not self.value(condition, *parameters):
            self.run("SELECT pg_sleep(0.005)")

    def wait_until_blocked(self, other):
        self.wait_until(
            "SELECT count(*) > 0 FROM pg_stat_activity WHERE pid = %s AND wait_event_type = 'Lock'", other.pid
        )

    def _execute(self, sql, parameters):
        cursor = self.connection.execute(sql, parameters or None)
        while cursor.nextset():
            pass
        return cursor
