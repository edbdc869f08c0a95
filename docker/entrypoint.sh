#!/usr/bin/env bash
# Starts Whilom as the postgres image starts PostgreSQL. docs/deployment.md lists the variables.
set -euo pipefail

fail() {
  echo "whilom: $*" >&2
  exit 1
}

# Sets the variable named $1 from itself, from the file that $1_FILE names, or else to $2.
read_variable() {
  local name=$1 file=$1_FILE
  if [ -n "${!file:-}" ]; then
    [ -z "${!name:-}" ] || fail "$name and $file are both set; set only one"
    [ -r "${!file}" ] || fail "could not read \"${!file}\", which $file names"
    printf -v "$name" %s "$(tr -d '\r' <"${!file}")"
  fi
  export "$name=${!name:-$2}"
  unset "$file"
}

run_script() {
  echo "whilom: running $1"
  case $1 in
    *.sql) psql -X -v ON_ERROR_STOP=1 -f "$1" ;;
    *.sql.gz) gunzip -c "$1" | psql -X -v ON_ERROR_STOP=1 ;;
    *.sh) if [ -x "$1" ]; then "$1"; else bash -e "$1"; fi ;;
  esac
}

run_scripts() {
  psql -Xq -v ON_ERROR_STOP=1 -v name="$POSTGRES_DB" -d postgres <<'SQL' || return
SELECT format('CREATE DATABASE %I', :'name') WHERE :'name' <> current_database() \gexec
SQL
  local script LC_COLLATE=C
  for script in "$scripts"/*; do
    case $script in
      *.sql | *.sql.gz | *.sh) run_script "$script" || return ;;
      *) [ ! -e "$script" ] || echo "whilom: ignoring $script" ;;
    esac
  done
}

# The directory is built under another name, so a start that fails or is stopped leaves no half of a database.
# Its server has a port of its own, so no client or health check finds it.
initialize() {
  local draft=$data.new ready port
  rm -rf "$draft"
  exec 3< <(WHILOM_PASSWORD=$POSTGRES_PASSWORD exec whilom serve --data "$draft" --port 0 --user "$POSTGRES_USER")
  server=$!
  trap 'kill "$server" 2>/dev/null && wait "$server"' EXIT
  trap 'exit 143' TERM INT
  read -r ready <&3 || fail "the server did not start"
  port=${ready##*:}
  # In the background, because bash holds a signal back until a command in the foreground ends.
  PGHOST=127.0.0.1 PGPORT=${port%%/*} PGUSER=$POSTGRES_USER PGPASSWORD=$POSTGRES_PASSWORD PGDATABASE=$POSTGRES_DB \
    run_scripts &
  wait $! || fail "an init script failed; the next start begins again with an empty database"
  kill "$server"
  wait "$server"
  trap - EXIT TERM INT
  exec 3<&-
  mv "$draft" "$data"
  sync "$(dirname "$data")"
}

case "${1:-}" in
  "" | -*) ;;
  *) [ "$1 ${2:-}" = "whilom serve" ] || exec "$@"; shift 2 ;;
esac
case "${1:-}" in -h | --help) exec whilom serve --help ;; --version) exec whilom --version ;; esac

# A folder of its own, because a volume's root may hold other things.
data=${PGDATA:-/var/lib/postgresql/data}/whilom
scripts=${WHILOM_INITDB_DIR:-/docker-entrypoint-initdb.d}
read_variable POSTGRES_USER postgres
read_variable POSTGRES_DB "$POSTGRES_USER"
read_variable POSTGRES_PASSWORD ""

access=()
case "${POSTGRES_HOST_AUTH_METHOD:-}" in
  trust)
    echo "whilom: POSTGRES_HOST_AUTH_METHOD is trust, so anyone who can reach the port can log in as anyone" >&2
    access=(--trust)
    ;;
  "" | scram-sha-256 | md5 | password)
    [ -d "$data" ] || [ -n "$POSTGRES_PASSWORD" ] ||
      fail "set POSTGRES_PASSWORD or POSTGRES_PASSWORD_FILE, or POSTGRES_HOST_AUTH_METHOD=trust to let anyone in"
    ;;
  *) fail "POSTGRES_HOST_AUTH_METHOD=$POSTGRES_HOST_AUTH_METHOD is not supported; use scram-sha-256 or trust" ;;
esac

if [ ! -d "$data" ]; then
  [ ! -e "${data%/*}/PG_VERSION" ] || fail "\"${data%/*}\" holds PostgreSQL's files, which Whilom cannot read; use a new volume"
  mkdir -p "${data%/*}"
  initialize
fi

unset POSTGRES_PASSWORD
exec whilom serve --data "$data" --host "${WHILOM_HOST:-0.0.0.0}" --port "${PGPORT:-5432}" \
  --database "$POSTGRES_DB" "${access[@]}" "$@"
