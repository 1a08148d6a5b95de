import numpy as np


def naive_repulsion(position, diameter, stiffness):
    """-grad U over all pairs, for positions of shape (2, n)."""
    apart = position[:, :, None] - position[:, None, :]
    distance = np.sqrt((apart**2).sum(axis=0))
    push = stiffness * np.maximum(diameter - distance, 0)
    return (push * apart / np.where(distance > 0, distance, np.inf)).sum(axis=2)
