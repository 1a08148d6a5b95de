"""The random stream again, from NumPy's SFC64 and the C library's functions."""

import numpy as np


class NaiveStream:
    def __init__(self, stream):
        self.lanes = [np.random.SFC64() for _ in stream.T]
        for lane, column in zip(self.lanes, stream.T, strict=True):
            lane.state = lane.state | {"state": {"state": column.copy()}}

    def words(self, count):
        rounds = -(-count // len(self.lanes))
        return np.column_stack([lane.random_raw(rounds) for lane in self.lanes]).ravel()[:count]

    def uniform(self, count):
        return (self.words(count) >> 12) / 2.0**52

    def normal(self, count):
        words = self.words((count + 1) // 2)
        radius = np.sqrt(-2 * np.log(1 - (words >> 24) / 2.0**40))
        angle = 2 * np.pi * (words % 2**24) / 2.0**24 - np.pi
        return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])[:count]
