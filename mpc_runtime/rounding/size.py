"""Counts SCARP's labels ahead of the search, so that a problem that is far too large is refused at once."""

import functools

import numpy as np

from .._checks import Array
from .native import Instance

SAMPLES = 12  # layers that are counted
STEP_BYTES = 8  # kept for every label, to trace the path back


def too_large(instance: Instance, theta: float, memory: int) -> bool:
    """False if rules or an uneven grid remove labels: then only the search can tell."""
    intervals, modes = instance.weights.shape
    label_bytes = 56 + 8 * modes  # kept for the labels of two layers
    most_per_layer = modes * min(2 * theta + 1, intervals + 1) ** min(modes - 1, 30)
    if most_per_layer * (STEP_BYTES * intervals + 2 * label_bytes) < memory or not _is_free(instance):
        return False
    target = np.cumsum(np.vstack([np.zeros(modes), instance.weights]), axis=0)
    layers = np.unique(np.linspace(1, max(intervals - 1, 1), SAMPLES).round().astype(int)).tolist()
    labels = np.array([_labels(target[k - 1], target[k], k, theta) for k in layers])
    return bool(labels.mean() * STEP_BYTES * intervals + 2 * labels.max() * label_bytes > memory)


def _is_free(instance: Instance) -> bool:
    intervals, mode = len(instance.weights), instance.mode
    limits = (mode["max_on"], mode["total_left"], mode["starts_left"], [instance.switches_left])
    waits = (mode["min_on"], mode["min_off"], mode["off_left"], [instance.min_left])
    return bool(
        instance.allowed is None
        and (np.diff(instance.edges) == 1).all()
        and np.isfinite(instance.switch_cost).all()
        and np.concatenate(limits).min() >= intervals
        and np.concatenate(waits).max() <= 1
    )


def _labels(before: Array, after: Array, layer: int, theta: float) -> float:
    """Pairs of a last mode and whole times on that are within theta, in this layer and the one before."""
    total = 0.0
    for step in np.eye(len(after)):
        low = np.ceil(np.maximum(np.maximum(before - theta, 0) + step, after - theta))
        high = np.floor(np.minimum(before + step, after) + theta)
        spare = layer - int(low.sum())
        if spare >= 0 and (low <= high).all():
            total += functools.reduce(_spread, np.minimum(high - low, spare) + 1, np.eye(1, spare + 1)[0])[-1]
    return total


def _spread(ways: Array, choices: float) -> Array:
    """The ways to reach each sum, once one more mode adds 0 to `choices` − 1 intervals."""
    running = np.cumsum(ways)
    return np.minimum(running - np.concatenate((np.zeros(int(choices)), running))[: len(ways)], 1e100)
