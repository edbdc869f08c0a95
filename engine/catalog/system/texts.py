"""A definition in its author's words, with today's names for the tables and columns that were renamed."""

from __future__ import annotations

from whilom.engine.catalog import names
from whilom.engine.catalog.model import Definition, Reference, Relation
from whilom.engine.context import Context
from whilom.engine.syntax import tree
from whilom.engine.syntax.tokens import Tokens
from whilom.engine.types.forms import quote_identifier


def current_text(context: Context, definition: Definition, root: tree.Node) -> str:
    """`root` is the parsed text."""
    references = {reference.written: reference for reference in definition.references}
    own = references.get(())
    renamed = _renamed_columns(context, own) if own else {}
    edits: list[
        tuple[int, int, str]
    ] = []  # a position, the number of dotted parts there, and their replacement
    for node in tree.walk(root, stop_at=tree.Query) if renamed else ():
        if isinstance(node, tree.ColumnRef) and node.parts[-1] in renamed:
            edits.append((node.position, len(node.parts), quote_identifier(renamed[node.parts[-1]])))
    for node in tree.walk(root):
        if isinstance(node, tree.TableRef):
            written = tuple(filter(None, (node.name.database, node.name.schema, node.name.name)))
            if written in references and (source := _source(context, references[written], node)):
                edits.append((node.name.position, len(written), source))
    text = definition.text
    if edits:
        tokens = Tokens(text)
        for position, parts, replacement in sorted(edits, reverse=True):
            end = tokens.ends[tokens.starts.index(position) + 2 * (parts - 1)]
            text = text[:position] + replacement + text[end:]
    return text


def _renamed_columns(context: Context, reference: Reference) -> dict[str, str]:
    current = {column.number: column.name for column in context.catalog.get(Relation, reference.oid).columns}
    return {old: current[n] for n, old in reference.columns if n in reference.used and current[n] != old}


def _source(context: Context, reference: Reference, node: tree.TableRef) -> str | None:
    """What reads the relation under the names that the text uses. None if the text still does."""
    relation = context.catalog.get(Relation, reference.oid)
    source = names.relation_title(context, relation)
    renamed = _renamed_columns(context, reference)
    if renamed and not node.time_clauses:
        used = [old for number, old in reference.columns if number in reference.used]
        items = (" AS ".join(map(quote_identifier, filter(None, (renamed.get(old), old)))) for old in used)
        source = f"(SELECT {', '.join(items)} FROM {source})"
    elif relation.name == node.name.name:
        is_found = node.name.schema == context.catalog.schema_name(relation) or source == str(node.name)
        return None if is_found else source
    return source if node.alias or node.time_clauses else f"{source} {quote_identifier(node.name.name)}"
