"""Plain float64 twins of the Vicsek and network steps. They share only the random bits with the kernels."""

import numpy as np


def all_pairs_sums(position, heading, box, radius):
    offset = position[:, None] - position
    offset -= box * np.round(offset / box)
    return (np.hypot(offset[..., 0], offset[..., 1]) <= radius) @ heading


def turned(sums, eta, uniform):
    angle = np.arctan2(sums[:, 1], sums[:, 0]) + eta * (2 * uniform - 1)
    return np.column_stack([np.cos(angle), np.sin(angle)])


def vicsek_step(position, velocity, parameters, uniform):
    box, speed = parameters["box"], parameters["speed"]
    sums = all_pairs_sums(position, velocity, box, parameters["radius"])
    return (position + velocity) % box, speed * turned(sums, parameters["eta"], uniform)


def network_step(heading, eta, words, uniform):
    """`words` holds one row of 64-bit random words an input."""
    chosen = np.floor((words >> np.uint64(24)) / 2**40 * len(heading)).astype(int)
    return turned(heading[chosen].sum(axis=0), eta, uniform)
