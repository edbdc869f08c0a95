"""What EXPLAIN says of each operator."""

from __future__ import annotations

from whilom.engine.execute.operators import Description, describes
from whilom.engine.explain.expressions import Printer
from whilom.engine.keywords import quote_identifier
from whilom.engine.plan import relations as r
from whilom.engine.plan.changes import Write
from whilom.engine.plan.equalities import is_lateral, split_equalities
from whilom.engine.plan.expressions import conjunction, conjuncts
from whilom.engine.plan.physical import IndexScan, LiteralRows, TopSort
from whilom.engine.plan.temporal import Note


def _described(title: str, *details: tuple[str, str]) -> Description:
    return Description(title, tuple((label, text) for label, text in details if text))


def _table(scan: r.Scan | IndexScan) -> str:
    alias = "" if scan.alias == scan.table.name else f" {quote_identifier(scan.alias)}"
    return f"{quote_identifier(scan.table.name)}{alias}{' with history' * scan.history}"


def _index_scan(scan: IndexScan, printer: Printer) -> Description:
    index, table = scan.index, scan.table
    names = [
        key.expression.text if key.expression else quote_identifier(table.numbered(key.column or 0).name)
        for key in index.keys
    ]
    equal = list(enumerate(scan.equal))[index.guard_slot is not None :]
    names.append("valid end")
    tests = [
        f"({name} IS NULL)" if position in scan.nulls else f"({name} = {printer.text(value)})"
        for name, (position, value) in zip(names, equal, strict=False)
    ]
    for symbol, bound in ((">", scan.lower), ("<", scan.upper)):
        if bound is not None:
            tests.append(f"({names[len(equal)]} {symbol}{'=' * bound.inclusive} {printer.text(bound.value)})")
    title = f"Index Scan{' Backward' * scan.backward} using {quote_identifier(index.name)} on {_table(scan)}"
    return _described(title, ("Index Cond", " AND ".join(tests)))


def _join(join: r.Join, printer: Printer) -> Description:
    conditions = conjuncts(join.condition)
    rest = conditions if is_lateral(join) else split_equalities(conditions, set(join.right.output))[1]
    hashed = [condition for condition in conditions if condition not in rest]
    kind = "" if join.kind is r.JoinKind.INNER else f" {join.kind.value.title()}"
    title = f"Hash{kind} Join" if hashed else f"Nested Loop{kind}{' Join' if kind else ''}"
    details = (("Hash Cond", hashed), ("Join Filter", rest))
    return _described(
        title, *((label, printer.text(conjunction(parts))) for label, parts in details if parts)
    )


def _named(columns: r.Assignments, printer: Printer) -> str:
    return printer.all(value for _, value in columns)


def describe(plan: r.Plan, printer: Printer) -> Description:
    if (own := describes.find(plan)) is not None:
        return own(plan)
    match plan:
        case r.Scan():
            return _described(f"Seq Scan on {_table(plan)}")
        case IndexScan():
            return _index_scan(plan, printer)
        case r.SystemScan(table):
            return _described(f"Catalog Scan on {table.name}")
        case r.Values() | LiteralRows():
            return _described("Values" if plan.columns else "Result")
        case r.Filter(_, condition):
            return _described("Filter", ("Condition", printer.text(condition)))
        case r.Project(_, columns):
            return _described("Project", ("Columns", _named(columns, printer)))
        case r.Unnest(_, calls):
            return _described("Function Scan", ("Calls", _named(calls, printer)))
        case r.Join():
            return _join(plan, printer)
        case r.Group(_, keys, aggregates):
            folds = ("Aggregates", printer.all(call for _, call in aggregates))
            return _described(
                "HashAggregate" if keys else "Aggregate", ("Group Key", _named(keys, printer)), folds
            )
        case r.Window(_, partition, order, functions):
            return _described(
                "WindowAgg",
                ("Partition Key", printer.all(partition)),
                ("Sort Key", printer.all(order)),
                ("Functions", printer.all(call for _, call in functions)),
            )
        case r.Sort(_, order):
            return _described(
                "Top-N Sort" if isinstance(plan, TopSort) else "Sort", ("Sort Key", printer.all(order))
            )
        case r.Limit(_, count, offset, ties):
            bounds = [
                (label, printer.text(n))
                for label, n in (("Count", count), ("Offset", offset))
                if n is not None
            ]
            return _described("Limit With Ties" if ties else "Limit", *bounds)
        case r.Distinct(_, distinct):
            return _described("Distinct", ("Key", printer.all(distinct)))
        case r.SetOperation(kind, keeps_all):
            return _described(kind.value.title() + " All" * keeps_all)
        case r.With(shared):
            return _described(f"With {quote_identifier(shared.name)}")
        case r.SharedScan(shared):
            return _described(f"CTE Scan on {quote_identifier(shared.name)}")
        case r.Recursion():
            return _described("Recursive Union" + " All" * plan.all)
        case r.Lock():
            return _described(f"LockRows on {quote_identifier(plan.table.name)}")
        case Write():
            return _described(f"{type(plan).__name__} on {quote_identifier(plan.table.name)}")
        case Note(_, text):
            return _described(f"Note: {text}")
    return _described(type(plan).__name__)
