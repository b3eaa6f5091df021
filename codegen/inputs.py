"""Gives each continuous input a size of about 1, in a way that carries over from mode to mode.

Where all its bounds are finite, 0 is each mode's lower bound and 1 its upper. The relaxation then has one
value for all modes, and each mode keeps its own bounds.
"""

from dataclasses import dataclass

import numpy as np

from mpc_runtime import Problem
from mpc_runtime._checks import Array


@dataclass(frozen=True)
class InputMap:
    """Each array has a row for each mode and a last one for the relaxation, and a column for each input.

    The plant's input is `offset + gain * scaled`, where `scaled` lies in [lower, upper].
    """

    lower: Array
    upper: Array
    offset: Array
    gain: Array
    least: Array
    most: Array

    @property
    def first_guess(self) -> Array:
        lower, upper = self.lower[-1], self.upper[-1]
        return np.where((lower == 0) & (upper == 1), 0.5, np.clip(0.0, lower, upper))

    def unscaled(self, mode: int, scaled: Array) -> Array:
        inputs = self.offset[mode] + self.gain[mode] * scaled
        return np.asarray(np.clip(inputs, self.least[mode], self.most[mode]))

    def scaled(self, mode: int, inputs: Array) -> Array:
        gain = self.gain[mode]
        return np.where(
            gain == 0, self.first_guess, (inputs - self.offset[mode]) / np.where(gain == 0, 1, gain)
        )


def map_inputs(problem: Problem, unbounded_sizes: Array | None = None) -> InputMap:
    """`unbounded_sizes` gives the size of each input that lacks a bound. By default it is 1."""
    lower, upper = problem.input_bounds
    least, most = np.vstack([lower, lower.min(axis=0)]), np.vstack([upper, upper.max(axis=0)])
    bounded = np.isfinite(least[-1]) & np.isfinite(most[-1])
    size = np.ones(len(problem.inputs)) if unbounded_sizes is None else unbounded_sizes
    return InputMap(
        lower=np.where(bounded, 0.0, least / size),
        upper=np.where(bounded, 1.0, most / size),
        offset=np.where(bounded, least, 0.0),
        gain=np.where(bounded, most - least, size),
        least=least,
        most=most,
    )
