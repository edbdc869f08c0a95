"""A catalog reached by many changes is the one that loading its stored entries gives."""

from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from whilom.engine.catalog.changes import Change, apply, load
from whilom.engine.catalog.contents import Contents
from whilom.engine.catalog.encoding import encode
from whilom.engine.catalog.model import (
    BOOTSTRAP_ROLE,
    FIRST_USER_OID,
    PUBLIC_SCHEMA,
    Column,
    Composite,
    Domain,
    Enumeration,
    EnumLabel,
)
from whilom.engine.types import INT4, VARCHAR

STEPS = st.lists(
    st.tuples(
        st.sampled_from(["enum", "domain", "composite", "rename", "drop"]),
        st.integers(0, 100),
        st.text(min_size=1, max_size=4),
    ),
    max_size=25,
)


def next_change(contents, oid, action, choice, name):
    common = (oid, f"{name}{oid}", PUBLIC_SCHEMA, BOOTSTRAP_ROLE)
    types = [INT4, VARCHAR.with_modifier(9), *(found for _, found in sorted(contents.types.items()))]
    entries = [entry for _, entry in sorted(contents.entries.items())]
    member = types[choice % len(types)]
    if action == "domain":
        return Change(Domain(*common, member, comment=name))
    if action == "composite":
        return Change(Composite(*common, (Column(1, name, member),)))
    if action == "enum" or not entries:
        return Change(Enumeration(*common, (EnumLabel(oid + 2, name, 1.0),)))
    entry = entries[choice % len(entries)]
    is_needed = any(entry.oid + offset in contents.dependents for offset in range(3))
    if action == "drop" and not is_needed:
        return Change(entry, dropped=True)
    return Change(replace(entry, name=common[1]))


def shape(found):
    """The type with the names of all the types inside it, which equality does not look at."""
    inner = [getattr(found, name) for name in ("element", "underlying") if hasattr(found, name)]
    return found.display, [shape(member) for member in [*inner, *getattr(found, "field_types", ())]]


@settings(derandomize=True, max_examples=100, deadline=None)
@given(STEPS)
def test_changes_add_up_to_what_is_stored(steps):
    contents = Contents()
    for number, step in enumerate(steps):
        contents = apply(contents, next_change(contents, FIRST_USER_OID + 3 * number, *step))
    loaded = load({oid: encode(entry) for oid, entry in contents.entries.items()})
    assert loaded == contents
    assert {oid: shape(t) for oid, t in loaded.types.items()} == {
        oid: shape(t) for oid, t in contents.types.items()
    }
