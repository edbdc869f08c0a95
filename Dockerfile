# Any Debian image with Python 3.11 or later, and its venv module, will do.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS build
COPY . /source
RUN python3 -m venv /opt/whilom && /opt/whilom/bin/pip install --no-cache-dir /source

FROM ${BASE}
# psql runs the init scripts, and pg_isready is the health check. The ids and paths are the postgres image's.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends postgresql-client \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 999 whilom \
    && useradd --uid 999 --gid 999 --home-dir /var/lib/postgresql whilom \
    && install -d -o whilom -g whilom -m 1777 /var/lib/postgresql /var/lib/postgresql/data \
    && install -d /docker-entrypoint-initdb.d
COPY --from=build /opt/whilom /opt/whilom
COPY docker/entrypoint.sh docker/healthcheck.sh /usr/local/bin/

ENV PATH=/opt/whilom/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    LANG=C.UTF-8 \
    PGDATA=/var/lib/postgresql/data \
    PGHOST=127.0.0.1
USER 999:999
VOLUME /var/lib/postgresql
EXPOSE 5432
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["healthcheck.sh"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["entrypoint.sh"]
CMD ["whilom", "serve"]
