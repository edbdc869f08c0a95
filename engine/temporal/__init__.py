"""The temporal stage: every sequenced reading becomes operators of the one algebra.

    emp     ann [----------------)            VALIDTIME SELECT … FROM emp LEFT JOIN dept …
    dept    lab      [-----)
    result           [-----)                  ann, lab     an overlap join
                [----)     [-----)            ann, null    what Subtract leaves

Each rule turns one plain operator into a plan whose rows carry a period, such that at every instant
the rows that hold are those that the plain operator gives there. Where no rule applies, the plain plan
runs once for each interval in which its inputs are constant.
"""

from whilom.engine.temporal.sequenced import lower

__all__ = ["lower"]
