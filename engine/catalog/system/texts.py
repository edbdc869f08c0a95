"""A definition in its author's words, with today's names for all that was renamed or moved."""

from __future__ import annotations

from whilom.engine.catalog import names
from whilom.engine.catalog.model import Definition, Reference, Relation, SchemaObject
from whilom.engine.catalog.regtypes import REGCLASS
from whilom.engine.context import Context
from whilom.engine.keywords import quote_identifier
from whilom.engine.syntax import tree
from whilom.engine.syntax.tokens import Tokens
from whilom.engine.types.forms import quote_literal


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
            written = _parts(node.name)
            if written in references and (source := _source(context, references[written], node)):
                edits.append((node.name.position, _length(node.name), source))
        elif isinstance(node, tree.TypeName | tree.FunctionCall):
            if title := _object_title(context, definition, node):
                edits.append((node.name.position, _length(node.name), title))
        elif isinstance(node, tree.Literal) and (string := _current_string(context, definition, node.value)):
            edits.append((node.position, 1, quote_literal(string)))
    text = definition.text
    if edits:
        tokens = Tokens(text)
        for position, parts, replacement in sorted(edits, reverse=True):
            end = tokens.ends[tokens.starts.index(position) + 2 * (parts - 1)]
            text = text[:position] + replacement + text[end:]
    return text


def _parts(name: tree.QualifiedName) -> tuple[str, ...]:
    return tuple(filter(None, (name.schema, name.name)))


def _length(name: tree.QualifiedName) -> int:
    return len(_parts(name)) + (name.database is not None)


def _object_title(
    context: Context, definition: Definition, node: tree.TypeName | tree.FunctionCall
) -> str | None:
    wanted = ("type" if isinstance(node, tree.TypeName) else "function", _parts(node.name))
    for kind, written, oid in definition.names:
        holder = context.catalog.holder(oid)
        if (kind, written) == wanted and isinstance(holder, SchemaObject):
            name = quote_identifier((context.catalog.local.types.get(oid) or holder).name)
            on_path = node.name.schema is None and holder.schema in names.search_path(context)
            return name if on_path else f"{quote_identifier(context.catalog.schema_name(holder))}.{name}"
    return None


def _current_string(context: Context, definition: Definition, text: object) -> str | None:
    """What a string that named a relation, or was read in the light of settings or labels, must say now."""
    spellings = {
        REGCLASS.format(oid, context)
        for kind, written, oid in definition.names
        if (kind, written) == ("regclass", (text,))
    }
    for written_text, oid, _, value in definition.constants:
        if written_text == text and (found := context.catalog.type_with_oid(oid)):
            spellings.add(found.format(value, context))
    return spellings.pop() if len(spellings) == 1 and text not in spellings else None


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
