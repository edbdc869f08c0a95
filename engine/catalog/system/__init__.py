"""The relations of pg_catalog and information_schema, and the functions that describe objects."""
