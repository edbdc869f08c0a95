"""An engine in the test's own process, so that a query can be planned with any choice of rules."""

from collections import Counter
from contextlib import contextmanager

from whilom.engine.bind import bind_statement
from whilom.engine.execute import compile_plan
from whilom.engine.optimize import RULES, apply_rules
from whilom.engine.optimize.planning import Planning
from whilom.engine.plan.walk import walk
from whilom.engine.planner import plan_program
from whilom.engine.session.instance import Instance
from whilom.engine.session.running import execute
from whilom.engine.syntax import parse
from whilom.engine.temporal import lower
from whilom.storage import Store


class Engine:
    def __init__(self, directory):
        self.store = Store.open(str(directory))
        self.session = Instance(self.store).connect(None, "postgres", "postgres", {"execution_path": "rows"})

    def close(self):
        self.session.close()
        self.store.close()

    @contextmanager
    def context(self, parameters=()):
        context = self.session.context()
        context.parameters = parameters
        try:
            yield context
        finally:
            self.session.rollback()

    def run(self, script):
        """Run statements as a client would, and give the last one's rows."""
        session, rows = self.session, []
        try:
            for prepared in session.statements.script(script, session.context()):
                result = execute(prepared, session.context())
                rows = [row for batch in result.take() for row in batch] if result.shape else []
            session.synchronize()
        except BaseException:
            session.fail()
            raise
        return rows

    def bind(self, sql, context):
        (statement,) = parse(sql)
        return bind_statement(statement, context).plan

    def plan(self, sql, *parameters, rules=RULES):
        with self.context(parameters) as context:
            return apply_rules(lower(self.bind(sql, context)), Planning(context), rules)

    def program(self, sql, *parameters):
        with self.context(parameters) as context:
            return plan_program(self.bind(sql, context), context)

    def rows(self, sql, *parameters, rules=RULES):
        program = compile_plan(self.plan(sql, *parameters, rules=rules))
        with self.context(parameters) as context:
            return [row for batch in program.run(context) for row in batch]

    def checked(self, sql, *parameters):
        """The optimized plan, once it has been seen to give the rows of the unoptimized one."""
        expected = self.rows(sql, *parameters, rules=())
        assert Counter(self.rows(sql, *parameters)) == Counter(expected)
        return self.plan(sql, *parameters)


def nodes(plan, kind):
    return [node for node in walk(plan) if isinstance(node, kind)]


def only(plan, kind):
    (node,) = nodes(plan, kind)
    return node
