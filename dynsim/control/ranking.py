"""Picks units in the order of a key. CasADi cannot sort, so the order is never built."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from dynsim.physics.expressions import Expr, ca, running_sum, where

Test: TypeAlias = Callable[..., Expr]
"""Takes one sum for each weight. Once false, it stays false for larger sums."""

# Comparing all pairs is quicker up to about here. Beyond, bisection takes linear time.
MOST_FOR_PAIRS = 32
_BISECTIONS = 24


def leading(key: Expr, weights: Sequence[Expr], wanted: Test, fitting: Test) -> Expr:
    """1 for the units with the lowest keys, taken one by one; equal keys go by position.

    A unit is taken while the weights of those before it leave more `wanted`, and with its own
    weights are still `fitting`.
    """
    table = ca.horzcat(*weights)
    if key.numel() <= MOST_FOR_PAIRS:
        ahead = _ahead_by_pairs(key, table)
    else:
        ahead = _ahead_by_bisection(key, table, lambda *sums: wanted(*sums) * fitting(*sums))
    return wanted(*ca.horzsplit(ahead)) * fitting(*ca.horzsplit(ahead + table))


def before(weights: Expr) -> Expr:
    """For each unit, the sum of the weights of those with a lower number."""
    return running_sum(weights) - weights


def _ahead_by_pairs(key: Expr, table: Expr) -> Expr:
    count = key.numel()
    others = ca.repmat(key.T, count, 1)
    earlier = ca.densify(ca.tril(ca.DM.ones(count, count), False))
    return ca.mtimes((others < key) + earlier * (others == key), table)


def _ahead_by_bisection(key: Expr, table: Expr, going_on: Test) -> Expr:
    """Exact only near the key at which `going_on` turns false, which is all that matters.

    Keys that differ by less than 2⁻²⁴ of their range count as equal.
    """
    low, high, rows = ca.mmin(key), ca.mmax(key), table.T
    # The last width must stay above the rounding of the keys.
    width = high - low + 2.0**-_BISECTIONS * (1 + ca.fabs(low) + ca.fabs(high))
    for _ in range(_BISECTIONS):
        width = width / 2
        sums = ca.mtimes(rows, key < low + width)
        low = low + width * going_on(*ca.vertsplit(sums))
    below, above = key < low, key >= low + width
    edge = (1 - below) * (1 - above)
    columns = []
    for weight in ca.horzsplit(table):
        through_edge = ca.dot(weight, 1 - above)
        on_edge = ca.dot(weight, below) + before(weight * edge)
        columns.append(where(above, through_edge, edge * on_edge))
    return ca.horzcat(*columns)
