"""Notes move to the top of the plan, where they stand in no rule's way."""

from __future__ import annotations

from whilom.engine.optimize.planning import Planning
from whilom.engine.optimize.rewrite import rewrite
from whilom.engine.plan.expressions import Node
from whilom.engine.plan.relations import Plan
from whilom.engine.plan.summary import flag_of
from whilom.engine.plan.temporal import Note

_NOTES = flag_of(Note)


def lift_notes(plan: Plan, planning: Planning) -> Plan:
    texts: dict[str, None] = {}

    def remove(node: Node) -> Node:
        if not isinstance(node, Note):
            return node
        texts[node.text] = None
        return node.input

    plan = rewrite(plan, _NOTES, remove)
    for text in texts:
        plan = Note(plan, text)
    return plan
