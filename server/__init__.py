"""The PostgreSQL protocol and the command line: bytes in, engine calls out."""
