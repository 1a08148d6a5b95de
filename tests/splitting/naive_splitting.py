"""The same estimate in one go, with every sample of every excursion kept."""

import math
from itertools import count

from flockhpc.splitting.estimate import derived_key


def naive_rate(walker, sizes, key):
    draws = (derived_key(key, number) for number in count(1))

    def step():
        walker.walk(1, -math.inf, math.inf)
        return walker.score

    def settle():
        walker.start(next(draws))
        while any(step() == math.inf for _ in range(sizes.settle)):
            walker.start(next(draws))

    settle()
    scores = []
    while len(scores) < 2 * sizes.settle:
        scores.append(step())
        if scores[-1] == math.inf:
            scores.pop()
            settle()
    home, gate = sorted(scores)[len(scores) // 2], sorted(scores)[int(0.9 * len(scores))]

    places, passages, was_home = [], 0, walker.score <= home

    def note():
        nonlocal passages
        passages += 1
        if len(places) < sizes.population:
            places.append([(walker.score, walker.save())])
        elif (slot := next(draws) % passages) < len(places):
            places[slot] = [(walker.score, walker.save())]

    for sample in range(sizes.observe):
        if step() > gate and was_home:
            note()
        was_home = walker.score <= home or (was_home and walker.score <= gate)
        if walker.score == math.inf and sample < sizes.observe - 1:
            settle()
            if not (was_home := walker.score <= home):
                note()

    def branch(parent, level):
        path = [next(place for place in parent if place[0] > level)]
        if path[0][0] < math.inf:
            walker.load(path[0][1], next(draws))
        while home < path[-1][0] < math.inf:
            path.append((step(), walker.save()))
        return path

    def children(parents, number, level):
        offset = next(draws) % len(parents)
        return [
            branch(parents[(offset + k * len(parents)) // number], level) for k in reversed(range(number))
        ]

    if not places:
        return 0.0
    rate, paths = passages / sizes.observe, children(places, sizes.population, -math.inf)
    while True:
        tops = [max(score for score, _ in path) for path in paths]
        level = sorted(tops)[sizes.population // 8 - 1]
        paths = [path for path, top in zip(paths, tops, strict=True) if top > level or top == math.inf]
        rate *= len(paths) / sizes.population
        if level == math.inf or not paths:
            return rate
        paths += children(paths, sizes.population - len(paths), level)
