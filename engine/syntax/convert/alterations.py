"""ALTER TABLE and ALTER DOMAIN."""

import re
from dataclasses import replace

from whilom.engine.errors import unsupported
from whilom.engine.syntax import tree
from whilom.engine.syntax.convert import written
from whilom.engine.syntax.convert.objects import object_kind, role_name
from whilom.engine.syntax.convert.options import options, sequence_options
from whilom.engine.syntax.convert.reader import (
    STATEMENTS,
    Reader,
    cascades,
    converts,
    items,
    qualified,
    strings,
    unwrap,
)
from whilom.engine.syntax.convert.tables import column_definition, constraint, identity
from whilom.engine.syntax.convert.type_names import collation, column_type
from whilom.engine.syntax.grammar import Raw

_COLUMN_HINTS = {
    "AT_SetStatistics": "statistics",
    "AT_SetOptions": "options",
    "AT_ResetOptions": "options",
    "AT_SetStorage": "storage",
    "AT_SetCompression": "compression",
}
_TABLE_HINTS = {
    "AT_ClusterOn": "cluster",
    "AT_DropCluster": "cluster",
    "AT_SetLogged": "logged",
    "AT_SetUnLogged": "unlogged",
    "AT_DropOids": "without oids",
    "AT_ReplicaIdentity": "replica identity",
}


@converts(STATEMENTS, "AlterTableStmt")
def _alter_table(reader: Reader, fields: Raw) -> tree.Statement:
    kind = object_kind(fields["objtype"], "ALTER")
    actions = tuple(_action(reader, command) for command in unwrap(fields["cmds"]))
    return tree.AlterTable(reader.relation(fields["relation"]), actions, kind, "missing_ok" in fields)


def _action(reader: Reader, fields: Raw) -> tree.TableAction:
    kind, name, definition = fields["subtype"], fields.get("name", ""), fields.get("def", {})
    missing_ok = "missing_ok" in fields
    match kind:
        case "AT_AddColumn":
            return tree.AddColumn(column_definition(reader, definition["ColumnDef"]), missing_ok)
        case "AT_DropColumn":
            return tree.DropColumn(name, missing_ok, cascades(fields))
        case "AT_AlterColumnType":
            column = definition["ColumnDef"]
            using = written.trailing(reader, column["raw_default"]) if "raw_default" in column else None
            return tree.SetColumnType(name, column_type(reader, column), using, collation(column))
        case "AT_ColumnDefault":
            return tree.SetDefault(name, written.trailing(reader, definition) if definition else None)
        case "AT_SetNotNull" | "AT_DropNotNull":
            return tree.SetNotNull(name, kind == "AT_SetNotNull")
        case "AT_SetExpression" | "AT_DropExpression":
            return tree.SetExpression(
                name, written.enclosed(reader, definition) if definition else None, missing_ok
            )
        case "AT_AddIdentity":
            return tree.AddIdentity(name, identity(reader, definition["Constraint"]))
        case "AT_SetIdentity":
            given = sequence_options(reader, items(definition))
            always = next((option.value == ord("a") for option in given if option.name == "generated"), None)
            return tree.SetIdentity(
                name, always, tuple(option for option in given if option.name != "generated")
            )
        case "AT_DropIdentity":
            return tree.DropIdentity(name, missing_ok)
        case "AT_AddConstraint":
            added = definition["Constraint"]
            carried = reader.carried(reader.position(added), tree.TableAction)
            return carried or tree.AddConstraint(constraint(reader, added))
        case "AT_DropConstraint":
            return tree.DropConstraint(name, missing_ok, cascades(fields))
        case "AT_ValidateConstraint":
            return tree.ValidateConstraint(name)
        case "AT_AlterConstraint":
            change = definition["ATAlterConstraint"]
            if "alterEnforceability" in change or "alterDeferrability" not in change:
                raise unsupported("ALTER CONSTRAINT of anything but its timing")
            return tree.SetConstraintTiming(
                change["conname"], "deferrable" in change, "initdeferred" in change
            )
        case "AT_ChangeOwner":
            return tree.SetOwner(role_name(reader, fields["newowner"]))
        case "AT_SetRelOptions" | "AT_ResetRelOptions":
            return tree.SetStorageOptions(options(reader, items(definition)), kind == "AT_ResetRelOptions")
    if kind in _COLUMN_HINTS:
        return tree.TuningHint(_COLUMN_HINTS[kind], name or None)
    if kind in _TABLE_HINTS:
        return tree.TuningHint(_TABLE_HINTS[kind])
    spelled = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind.removeprefix("AT_").replace("Trig", "Trigger"))
    raise unsupported(f"ALTER TABLE ... {spelled.upper()}")


@converts(STATEMENTS, "AlterDomainStmt")
def _alter_domain(reader: Reader, fields: Raw) -> tree.Statement:
    action: tree.TableAction
    match fields["subtype"]:
        case "T":
            action = tree.SetDefault("", written.trailing(reader, fields["def"]) if "def" in fields else None)
        case "N" | "O":
            action = tree.SetNotNull("", fields["subtype"] == "O")
        case "C":
            added = constraint(reader, fields["def"]["Constraint"])
            not_null = isinstance(added.rule, tree.NotNull)
            action = tree.AddConstraint(replace(added, rule=tree.NotNull("")) if not_null else added)
        case "X":
            action = tree.DropConstraint(fields["name"], "missing_ok" in fields, cascades(fields))
        case _:
            action = tree.ValidateConstraint(fields["name"])
    return tree.AlterDomain(qualified(strings(fields["typeName"])), action)
