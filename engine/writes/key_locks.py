"""Locks on the values of a key, for checks that must not race. Many at once become one lock on them all."""

from __future__ import annotations

from collections.abc import Collection, Hashable

from whilom.storage import LockMode, Transaction

_MOST_SINGLE_LOCKS = 1000


def lock_keys(
    transaction: Transaction, space: Hashable, keys: Collection[Hashable] | None, exclusive: bool
) -> None:
    """None stands for every key of the space."""
    mode = LockMode.EXCLUSIVE if exclusive else LockMode.SHARE
    if keys is None or len(keys) > _MOST_SINGLE_LOCKS:
        transaction.lock(space, mode)
        return
    transaction.lock(space, LockMode.ROW_EXCLUSIVE if exclusive else LockMode.ROW_SHARE)
    for key in keys:
        transaction.lock((space, key), mode)
