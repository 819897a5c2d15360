"""Predictors with a constant load for each output, so that their error ends at zero whatever the plant is."""

from typing import NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold.lti._observer import filter_gain, with_input_load
from loopfold.lti._system import LinearSystem


class Predictor(NamedTuple):
    """x ← x + gain·(y − C·x), and then x ← A·x + B·u. The loads are the last states of `model`."""

    model: LinearSystem
    gain: Array


def one_sample_later(system: LinearSystem) -> LinearSystem:
    """`system` with its outputs delayed, so that it has no feedthrough."""
    n, p = system.order, system.outputs
    A = np.pad(np.vstack([system.A, system.C]), ((0, 0), (0, p)))
    return LinearSystem(A, np.vstack([system.B, system.D]), np.eye(n + p)[n:], 0 * system.D)


def with_output_offsets(system: LinearSystem) -> Predictor:
    """The forward predictor plus its present error, as in internal model control."""
    n, p = system.order, system.outputs
    loaded = with_input_load(LinearSystem(system.A, np.zeros((n, p)), system.C, np.eye(p)))
    return _driven(loaded, system, np.eye(n + p)[:, n:])


def with_input_loads(
    system: LinearSystem, load_noise: Array, input_noise: Array, sensor_noise: Array
) -> Predictor:
    """The Kalman filter of `kalman_gain`, for any number of inputs and outputs.

    The outputs tell apart only as many loads as there are outputs. So a mix of spare inputs with no lasting
    effect gets no load, and a mix of spare outputs that no steady input reaches gets an offset instead.
    """
    n, m, p = system.order, system.inputs, system.outputs
    B, C = system.B * load_noise, system.C / sensor_noise[:, np.newaxis]
    at_inputs, at_outputs = np.eye(m, p), np.zeros((p, p))
    if m != p:
        left, _, right = np.linalg.svd(np.block([[system.A - np.eye(n), B], [C, system.D]]))
        if m > p:
            at_inputs = np.linalg.qr(right[n + p :, n:].T, mode="complete")[0][:, m - p :]
        else:
            at_outputs[:, m:] = np.linalg.qr(left[n:, n + m :])[0] * sensor_noise[:, np.newaxis]
    loaded = with_input_load(LinearSystem(system.A, B @ at_inputs, system.C, at_outputs))
    noise = np.hstack([np.pad(system.B * input_noise, ((0, p), (0, 0))), np.eye(n + p)[:, n:]])
    return _driven(
        loaded, system, filter_gain(loaded.A, noise, loaded.C / sensor_noise[:, np.newaxis]) / sensor_noise
    )


def load_noise_for(system: LinearSystem, sensor_noise: Array, radians: float) -> Array:
    """The load noise at each input with which the filter follows a load up to about this frequency."""
    gains = abs(system.frequency_response(radians * np.array([0.7, 0.9, 1.1, 1.4])))
    seen = np.linalg.norm(np.median(gains, axis=0) / sensor_noise[:, np.newaxis], axis=0)
    return np.asarray(radians / np.where(seen > 0, seen, 1.0))


def _driven(loaded: LinearSystem, system: LinearSystem, gain: Array) -> Predictor:
    B = np.pad(system.B, ((0, system.outputs), (0, 0)))
    return Predictor(LinearSystem(loaded.A, B, loaded.C, system.D), gain)
