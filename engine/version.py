"""Whilom's own version. The one that clients are told in `server_version` is PostgreSQL's."""

VERSION = "0.1.0"
