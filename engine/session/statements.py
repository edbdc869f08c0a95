"""A session's statements: those that it has prepared by name, and the way from a text to a plan."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

from whilom.engine.catalog import Catalog
from whilom.engine.context import Context
from whilom.engine.copy.forms import Form
from whilom.engine.errors import SqlError, SqlState
from whilom.engine.session import handlers
from whilom.engine.session.cache import StatementCache
from whilom.engine.session.compiling import PLANNED, Compiled
from whilom.engine.session.failures import ResultTypeChanged, aborted_transaction
from whilom.engine.session.results import Shape
from whilom.engine.syntax import Lifted, lift_literals, parse, tree
from whilom.engine.types.core import Type, Value

if TYPE_CHECKING:
    from whilom.engine.session.session import Session

_WAYS_OUT_OF_FAILURE = (tree.Commit, tree.Rollback, tree.RollbackToSavepoint)


class Prepared:
    """A statement that can be run, and compiled again when its plan no longer serves."""

    statement: tree.Statement | None = None  # None for an empty text, or if the cache made parsing needless
    oids: tuple[int, ...] | None = None  # of its parameters, 0 to be inferred; None if it may have none
    key: Hashable = None  # in the cache
    pattern: tuple[str, list[Lifted]] | None = None  # which the cache should learn of
    is_plain = False  # it is not empty, and needs nothing more from the client once it runs
    prepared_at = 0
    from_sql = False  # made by PREPARE

    def __init__(self, text: str, compiled: Compiled | None = None, literals: Sequence[Value] = ()) -> None:
        self.text = text
        self.compiled = compiled
        self.literals = literals  # the values of the parameters that the cache made of them

    def syntax(self) -> tree.Statement | None:
        if self.statement is None:
            if self.compiled is not None and not self.literals:
                return self.compiled.statement
            self.statement = next(iter(parse(self.text)), None)
        return self.statement


class Statements:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.prepared: dict[str, Prepared] = {}
        self._cache = StatementCache()
        self._catalog: Catalog | None = None  # for which, with `_plan_key`, `_cache` is the right one
        self._plan_key = ""

    def script(self, text: str, context: Context) -> list[Prepared]:
        """The statements of a simple query. What comes from the cache is checked when it is run."""
        found = self._cached(text, text, context)
        return [found] if isinstance(found, Prepared) else self._parse(text, text, found)

    def prepare(self, name: str, text: str, oids: tuple[int, ...]) -> None:
        if name:
            self.require_unused(name)
        else:
            self.prepared.pop(name, None)
        context = self._session.context()
        key = (text, oids)
        found = self._cached(key, text, context, lifts=not name and not oids and "$" not in text)
        if not isinstance(found, Prepared):
            statements = self._parse(key, text, found) or [Prepared(text)]
            if len(statements) > 1:
                raise SqlError(
                    SqlState.SYNTAX_ERROR, "cannot insert multiple commands into a prepared statement"
                )
            found = statements[0]
        found.oids = oids
        self.add(name, found, context)

    def add(self, name: str, prepared: Prepared, context: Context) -> None:
        """Bind a statement, which settles the types of its parameters and results, and give it a name."""
        compiled = self.compiled(prepared, context)
        if compiled.parameter_types:
            prepared.oids = tuple([type_.oid for type_ in compiled.parameter_types])
        prepared.key = None
        prepared.is_plain = not isinstance(compiled.statement, tree.CopyFrom | None)
        prepared.prepared_at = context.statement_time
        self.prepared[name] = prepared

    def require_unused(self, name: str) -> None:
        if name in self.prepared:
            raise SqlError(
                SqlState.DUPLICATE_PREPARED_STATEMENT, f'prepared statement "{name}" already exists'
            )

    def named(self, name: str) -> Prepared:
        try:
            return self.prepared[name]
        except KeyError:
            title = f'prepared statement "{name}"' if name else "unnamed prepared statement"
            raise SqlError(SqlState.INVALID_SQL_STATEMENT_NAME, f"{title} does not exist") from None

    def discard(self, name: str) -> None:
        self.prepared.pop(name, None)

    def discard_named(self) -> None:
        self.prepared = {name: prepared for name, prepared in self.prepared.items() if not name}

    def supply(
        self, prepared: Prepared, formats: tuple[int, ...], values: Sequence[bytes | None], portal: str
    ) -> Context:
        """The context in which a statement runs with a client's parameters."""
        context = self._session.context()
        compiled = self.compiled(prepared, context)
        if values or compiled.parameter_types:
            context.parameters = _read_parameters(compiled, formats, values, context, portal)
        return context

    def describe(self, prepared: Prepared) -> tuple[tuple[Type, ...], Shape | None]:
        context = self._session.context()
        compiled = self.compiled(prepared, context)
        return compiled.parameter_types, shape_of(compiled, context)

    def compiled(self, prepared: Prepared, context: Context) -> Compiled:
        """The statement as it is to be run now."""
        session = self._session
        if session.failed and not isinstance(prepared.syntax(), (*_WAYS_OUT_OF_FAILURE, type(None))):
            raise aborted_transaction()
        if context.catalog is not self._catalog or session.settings.plan_key is not self._plan_key:
            self._cache = StatementCache.of(context)
            self._catalog, self._plan_key = context.catalog, session.settings.plan_key
        compiled = prepared.compiled
        if compiled is not None and compiled.cache is self._cache:
            return compiled
        prepared.statement = prepared.syntax()
        renewed = self._compile(prepared, context)
        if compiled is not None and prepared.prepared_at and _row_type(compiled) != _row_type(renewed):
            raise ResultTypeChanged
        prepared.compiled = renewed
        prepared.literals = [literal.value for literal in renewed.bound.lifted] if renewed.bound else ()
        return renewed

    def _cached(
        self, key: Hashable, text: str, context: Context, lifts: bool = True
    ) -> Prepared | tuple[str, list[Lifted]] | None:
        """Return the statement if the cache has it, and else its pattern if it has one."""
        cache = self._cache
        compiled = cache.statements.get(key)
        if compiled is not None:
            prepared = Prepared(text, compiled)
            prepared.key = key
            return prepared
        lifted = lift_literals(text) if lifts else None
        if lifted is None or not lifted[1]:
            return None
        pattern = cache.patterns.get(lifted[0])
        match = None if pattern is None else pattern.match(lifted[1], context)
        return lifted if match is None else Prepared(text, *match)

    @staticmethod
    def _parse(key: Hashable, text: str, pattern: tuple[str, list[Lifted]] | None) -> list[Prepared]:
        script = []
        for statement in parse(text):
            script.append(Prepared(text))
            script[-1].statement = statement
        if len(script) == 1:
            script[0].key = key
            script[0].pattern = pattern if isinstance(script[0].statement, PLANNED) else None
        return script

    def _compile(self, prepared: Prepared, context: Context) -> Compiled:
        cache = self._cache
        declared = None if prepared.oids is None else [_type_with(oid, context) for oid in prepared.oids]
        pattern = None
        literals: list[Lifted] = []
        if prepared.pattern is not None:
            key, literals = prepared.pattern
            prepared.pattern = None
            pattern = cache.patterns.get(key)
            if pattern is None:
                cache.note_pattern(key)
        if pattern is None:
            compiled = Compiled(prepared.statement, context, declared)
        else:
            compiled = Compiled(prepared.statement, context, None, {literal.position for literal in literals})
        if compiled.reusable:
            compiled.cache = cache
            if pattern is not None and compiled.bound is not None and compiled.bound.lifted:
                pattern.add(literals, compiled)
            elif prepared.key is not None:
                cache.keep(prepared.key, prepared.text, compiled)
        return compiled


def shape_of(compiled: Compiled, context: Context) -> Shape | None:
    """The columns that a statement will give, if any."""
    describe = handlers.SHAPES.get(type(compiled.statement))
    return compiled.shape if describe is None else describe(compiled.statement, context)


def _row_type(compiled: Compiled) -> list[tuple[str, Type]] | None:
    return [(column.name, column.type) for column in compiled.shape.columns] if compiled.shape else None


def _type_with(oid: int, context: Context) -> Type | None:
    type_ = context.catalog.type_with_oid(oid)
    if type_ is None and oid:
        raise SqlError(SqlState.UNDEFINED_OBJECT, f"type with OID {oid} does not exist")
    return type_


def _read_parameters(
    compiled: Compiled,
    formats: tuple[int, ...],
    values: Sequence[bytes | None],
    context: Context,
    portal: str,
) -> list[Value]:
    types = compiled.parameter_types
    if len(values) != len(types):
        raise SqlError(
            SqlState.PROTOCOL_VIOLATION,
            f"bind message supplies {len(values)} parameters, but the prepared statement requires {len(types)}",
        )
    key = (formats, context.settings.client_encoding)
    forms = compiled.readers.get(key)
    if forms is None:
        if len(formats) > 1 and len(formats) != len(types):
            raise SqlError(
                SqlState.PROTOCOL_VIOLATION,
                f"bind message has {len(formats)} parameter formats but {len(types)} parameters",
            )
        codes = formats if len(formats) == len(types) else (formats or (0,)) * len(types)
        forms = [Form(type_, bool(code), key[1]) for type_, code in zip(types, codes, strict=True)]
        compiled.readers = {key: forms}
    parameters: list[Value] = []
    try:
        for index, form in enumerate(forms):
            parameters.append(form.read(values[index], context))
    except SqlError as error:
        title = f'portal "{portal}"' if portal else "unnamed portal"
        error.context = error.context or f"{title} parameter ${len(parameters) + 1}"
        raise
    return parameters
