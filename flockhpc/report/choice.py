"""Choosing what to draw, so that a figure's size and cost do not grow with the sweep."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from flockhpc.core.presentation import distinct
from flockhpc.report.labels import Row
from flockhpc.report.sweeps import Sweep, grouped

Item = TypeVar("Item")

MOST_CURVES = 8


class Family(NamedTuple):
    """Curves that share a panel. They agree in the parameters `held`, and differ in those `varied`."""

    held: list[str]
    varied: list[str]
    curves: list[list[Row]]


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most `most` items, evenly spaced, with both ends."""
    if len(items) <= most:
        return list(items)
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, most)]


def families(rows: Sequence[Row], names: Sequence[str], most: int) -> list[Family]:
    """One curve for each combination of `names`, in up to `most` families that each vary one, if need be."""
    curves = grouped(rows, names)
    if len(curves) <= MOST_CURVES:
        return [_family(curves, names)] if curves else []
    by_first = {id(curve[0]): curve for curve in curves}
    firsts = [curve[0] for curve in curves]
    candidates = [
        group for name in names for group in grouped(firsts, [other for other in names if other != name])
    ]
    left, chosen = set(by_first), []
    for group in sorted(candidates, key=lambda group: -min(len(group), MOST_CURVES)):
        if len(group) > 1 and left & set(map(id, group)):
            left -= set(map(id, group))
            chosen.append([by_first[id(first)] for first in group])
    if left:
        chosen.append([curve for curve in curves if id(curve[0]) in left])
    chosen = largest(chosen, [sum(map(len, group)) for group in chosen], most)
    return [_family(spread(group, MOST_CURVES), names) for group in chosen]


def largest(items: Sequence[Item], sizes: Sequence[int], most: int) -> list[Item]:
    """Up to `most` items, in the order given. Among those of equal size the choice is spread out."""
    least = sorted(sizes, reverse=True)[:most][-1]
    kept = [place for place, size in enumerate(sizes) if size > least]
    kept += spread([place for place, size in enumerate(sizes) if size == least], most - len(kept))
    return [items[place] for place in sorted(kept)]


def _family(curves: list[list[Row]], names: Sequence[str]) -> Family:
    varied = [name for name in names if distinct((curve[0] for curve in curves), name) > 1]
    return Family([name for name in names if name not in varied], varied, curves)


def busiest(points: Sequence[Row], count: str, most: int) -> list[Row]:
    """Up to `most` points with the highest `count`, in the order given."""
    chosen = set(map(id, sorted(points, key=lambda point: -point[count])[:most]))
    return [point for point in points if id(point) in chosen and point[count] > 0]


def most_examples(sweep: Sweep) -> int:
    """A model with two states has more kinds of behaviour to show."""
    return 12 if sweep.physics.states else 6


def typical(sweep: Sweep, points: Sequence[Row], most: int) -> list[Row]:
    """Up to `most` points that show the kinds of behaviour: one of each kind in turn, from its middle."""
    ordered = sweep.in_order(points)
    if len(ordered) <= most:
        return ordered
    kinds: dict[tuple, list[Row]] = {}
    for point in ordered:
        kinds.setdefault(_behaviour(sweep, point), []).append(point)
    shares = dict.fromkeys(sorted(kinds), 0)
    while sum(shares.values()) < most:
        for kind in shares:
            shares[kind] += shares[kind] < len(kinds[kind]) and sum(shares.values()) < most
    chosen = set()
    for kind, members in kinds.items():
        if kind[0] == 0:
            chosen |= set(map(id, _busiest_of_each_line(sweep, members, shares[kind])))
        else:
            chosen |= {
                id(members[len(members) * (2 * k + 1) // (2 * shares[kind])]) for k in range(shares[kind])
            }
    return [point for point in ordered if id(point) in chosen]


def _busiest_of_each_line(sweep: Sweep, points: Sequence[Row], most: int) -> list[Row]:
    lines = grouped(points, sweep.others(sweep.axis))
    ranked = [
        (rank, -point["transitions"], point)
        for line in lines
        for rank, point in enumerate(sorted(line, key=lambda point: -point["transitions"]))
    ]
    return [point for *_, point in sorted(ranked, key=lambda entry: entry[:2])[:most]]


def _behaviour(sweep: Sweep, point: Row) -> tuple[int, bool]:
    """Free transitions, bursts, order, an escape from the start, or disorder; and whether particles align."""
    alone = not sweep.presentation.aligns(point)
    if states := sweep.labels.states:
        if point["transitions"] >= 4:
            return 0, alone
        if any(point[f"total_exits_{state}"] > 0 for state in states):
            return 3, alone
        if point["bursts"] >= 5:
            return 1, alone
    disorder = sweep.presentation.disorder(point)
    return (3 + disorder if disorder else 2), alone
