"""Measuring what single precision costs, by running the program both ways on the same input."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError
from loopfold.export.c._single import in_single_precision
from loopfold.graph._flat import columns
from loopfold.solvers._feed import Feed
from loopfold.solvers._machine import Machine
from loopfold.solvers._schedule import Schedule

_LARGE_ERROR = 1e-3
"""Of an output's range: about one step of a 10-bit converter."""

_SAMPLES = 50_000
_FEWEST_SAMPLES = 100
_MOST_OPERATIONS = 200_000_000
_MOST_VALUES = 10_000_000
_DIVERGED = 1e12
"""A controller may be unstable while its loop is open. Samples beyond this say nothing of its use."""


class Measurement(NamedTuple):
    error: float | None
    """A fraction of the worst output's range. Infinite if single precision failed, and None if double did."""
    finding: str

    @property
    def is_alarming(self) -> bool:
        return self.error is None or self.error > _LARGE_ERROR


def measure(planned: Schedule, given: Mapping[str, Any] | None) -> Measurement:
    trials = [(rows, origin, _run(planned, rows)) for rows, origin in _trials(planned, given)]
    rows, origin, double = max(trials, key=lambda trial: len(trial[2]))
    if len(double) < min(len(rows), _FEWEST_SAMPLES):
        return Measurement(
            None,
            f"the error of single precision could not be measured, because on {origin} the diagram itself "
            f"fails at sample {len(double):,}",
        )
    single = _run(replace(planned, program=in_single_precision(planned.program)), rows[: len(double)], np.inf)
    trial = f"{len(double):,} samples of {origin}"
    if len(single) < len(double):
        return Measurement(
            np.inf, f"single precision fails at sample {len(single):,} of {trial}, and double does not"
        )
    errors = np.abs(single - double).max(axis=0) / _ranges(double)
    if not errors.any():
        return Measurement(0.0, f"single precision equals double over {trial}")
    worst = columns(planned.flat.output_widths)[errors.argmax()]
    return Measurement(
        float(errors.max()),
        f'single precision differs from double by up to {errors.max():.2g} of the range of "{worst}", '
        f"over {trial}",
    )


def _trials(planned: Schedule, given: Mapping[str, Any] | None) -> Iterator[tuple[Array, str]]:
    flat, program = planned.flat, planned.program
    work = sum(1 + len(scalar.args) for scalar in program.operations())
    values = program.input_count + len(program.outputs)
    most = max(_FEWEST_SAMPLES, min(_MOST_OPERATIONS // max(work, 1), _MOST_VALUES // max(values, 1)))
    own = round(min(flat.duration / flat.dt, most - 1)) + 1 if flat.duration else min(_SAMPLES, most)
    if given is not None:
        feed = Feed(given, flat.inputs)
        lengths = set(feed.lengths.values()) or {own}
        if len(lengths) > 1 or 0 in lengths:
            raise LoopfoldError(
                "the inputs differ in length, or are empty. Give each a value for every sample."
            )
        yield feed.rows(0, lengths.pop()), "the given inputs"
    elif not flat.inputs:
        yield np.empty((own, 0)), "the diagram's own run"
    else:
        steps = _random_steps(max(own, min(_SAMPLES, most)), program.input_count)
        yield steps, "random steps between -1 and 1"
        yield 1 + steps / 2, "random steps between 0.5 and 1.5"  # for roots, logarithms and quotients


def _random_steps(samples: int, channels: int) -> Array:
    """Levels that last from one sample to a twentieth of the run.

    Each is followed by its opposite, so that an integrator moves without running into its limits for good.
    """
    generator = np.random.default_rng(0)
    steps = np.empty((samples, channels))
    done = 0
    while done < samples:
        hold, levels = round((samples / 20) ** generator.random()), generator.uniform(-1, 1, channels)
        steps[done : done + hold], steps[done + hold : done + 2 * hold] = levels, -levels
        done += 2 * hold
    return steps


def _run(planned: Schedule, rows: Array, limit: float = _DIVERGED) -> Array:
    """The outputs, until a step fails or they grow to `limit` times their size at the start."""
    outputs = np.empty((len(rows), len(planned.program.outputs)))
    outputs = outputs[: Machine(planned, "native", 1).bind(rows, outputs)()]
    sizes = np.abs(outputs).max(axis=1, initial=0.0)
    diverged = sizes / limit > sizes[:_FEWEST_SAMPLES].max(initial=1.0)
    return outputs[: diverged.argmax()] if diverged.any() else outputs


def _ranges(outputs: Array) -> Array:
    """How far each output moves; or its size, if it does not move; or 1, if it is zero to round-off."""
    spans, sizes = np.ptp(outputs, axis=0), np.abs(outputs).max(axis=0)
    is_zero = sizes <= 1e-12 * sizes.max(initial=0.0)
    return np.where(is_zero, 1.0, np.where(spans > 1e-9 * sizes, spans, sizes))
