"""The bound tree: typed expressions and relational operators.

The binder builds it, the temporal stage and the optimizer rewrite it, and the executor compiles it.
Nodes are immutable, so a plan is safe to cache and to share.
"""
