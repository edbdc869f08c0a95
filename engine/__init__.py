"""SQL: text to syntax tree, to plan, to rows."""
