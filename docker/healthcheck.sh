#!/bin/sh
# Succeeds once the server answers on its port, which is after the init scripts. It needs no password.
pg_isready --host 127.0.0.1 --port "${PGPORT:-5432}" --timeout 3 || exit 1
