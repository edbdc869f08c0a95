"""The user's text, with what the lowering has learned about it."""

from dataclasses import dataclass

from whilom.engine.syntax import tree
from whilom.engine.syntax.tokens import Tokens


@dataclass(frozen=True, slots=True)
class WordOperator:
    """An operator spelled as words.

    `chain` is the same for those in one expression with no brackets between.
    """

    words: str
    chain: int = -1


@dataclass(frozen=True, slots=True)
class BlockClauses:
    """The temporal clauses of one SELECT."""

    snapshot: bool = False
    valid: tree.ValidClause | None = None
    normalize_on: tuple[tree.QualifiedName, ...] = ()


@dataclass(frozen=True, slots=True)
class JoinMark:
    """Carried by the table m in `a CROSS JOIN m CROSS JOIN b`, which stands for `a TEMPORAL JOIN b`."""

    alias: tree.Alias | None


class Source:
    """Carriers are recorded by their position in `text`, so nothing that a user types is mistaken for one."""

    __slots__ = (
        "_tokens",
        "blocks",
        "constraint_options",
        "expanding",
        "joins",
        "nodes",
        "operators",
        "row_stamps",
        "text",
    )

    def __init__(self, text: str) -> None:
        self.text = text
        self._tokens: Tokens | None = None
        # Finished nodes, each standing in the lowered text as a placeholder of its kind.
        self.nodes: dict[int, tree.Node] = {}
        self.operators: dict[int, WordOperator] = {}
        self.row_stamps: dict[int, tree.RowStamp] = {}
        self.joins: dict[int, JoinMark] = {}
        # `a UNION EXPANDING (p) b` is carried as `a UNION (SELECT NULL) UNION b`.
        self.expanding: dict[int, tuple[tree.Identifier, ...]] = {}
        # By the position of the block's first item.
        self.blocks: dict[int, BlockClauses] = {}
        # By the position of the constraint, once its option is cut out.
        self.constraint_options: dict[int, tree.TimeOption] = {}

    @property
    def tokens(self) -> Tokens:
        """Made on first use: most statements never need them."""
        if self._tokens is None:
            self._tokens = Tokens(self.text)
        return self._tokens
