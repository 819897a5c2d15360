"""The linear system between two signals: its roots, its DC gain and its step response."""

from dataclasses import dataclass, field, replace

import numpy as np

from loopfold._arrays import Array, Complex
from loopfold.lti._horizon import decay, horizon_of_poles
from loopfold.lti._minimal import element, structural_minreal
from loopfold.lti._roots import minimal_roots
from loopfold.lti._round_off import checked_dc_gain
from loopfold.lti._step import StepResponse, sample_times
from loopfold.lti._step_metrics import StepMetrics
from loopfold.lti._system import LinearSystem
from loopfold.solvers._linearize import Linearization

_MOST_VALUES = 2_000_000
_DENSITIES = (2**6, 2**18)
"""The fewest and the most periods of a step response that are kept without a gap."""


@dataclass(frozen=True, eq=False)
class Transfer:
    """From additions to the signals `inputs` to the signals `outputs`, both named element by element."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    model: Linearization = field(repr=False)
    """Over all the diagram's states."""
    poles: Complex | None
    """Of the minimal system, in z, largest first. None if it is too large, or round-off hides them."""
    zeros: Complex | None
    dc_gain: Array
    """Outputs by inputs; ±inf on a path that integrates, and NaN where round-off hides it."""
    steps: tuple[tuple[StepMetrics, ...], ...]
    """Outputs by inputs. NaN on a path that does not come to rest, or whose DC gain is zero."""
    t: Array = field(repr=False)
    """Every sample at first. In a very long response, the later times lie further and further apart."""
    step_response: Array = field(repr=False)
    """Shaped (times, outputs, inputs). In a multirate diagram it also shows what happens within a period."""
    _hidden: tuple[str, ...] = ()
    """The figures that are left out because of round-off, by their keys in the JSON."""
    _hidden_steps: frozenset[tuple[int, int]] = frozenset()


def transfer(cycle: Linearization, inputs: list[str], outputs: list[str], *, stable: bool) -> Transfer:
    """`cycle` gives the outputs for every sample of its period, of which a multirate diagram has several."""
    whole, width = cycle.system, len(outputs)
    model = replace(cycle, system=LinearSystem(whole.A, whole.B, whole.C[:width], whole.D[:width]))
    system = structural_minreal(model.system)
    roots = minimal_roots(system)
    poles = roots.poles if roots else system.poles()
    phases, hidden_steps = whole.outputs // width, set()
    density = int(np.clip(_MOST_VALUES // whole.D.size, *_DENSITIES))
    k = sample_times(poles, horizon_of_poles(poles, system.order), density)
    within = np.arange(0, phases, 1 + len(k) * whole.D.size // (10 * _MOST_VALUES))
    y, gains = np.empty((len(k) * len(within), *system.D.shape)), np.empty(system.D.shape)
    steps: list[list[StepMetrics]] = [[] for _ in outputs]
    for i, j in np.ndindex(gains.shape):
        path = element(system, i, j)
        shown = path.poles()
        if not decay(shown) and (minimal := roots if gains.size == 1 else minimal_roots(path)):
            shown = minimal.poles
        response = StepResponse(
            LinearSystem(whole.A, whole.B[:, [j]], whole.C[i::width], whole.D[i::width, [j]]), shown
        )
        y[:, i, j] = response.at(k)[:, within].ravel()
        gains[i, j], step = response.judged(*checked_dc_gain(path, stable=stable), model.dt)
        steps[i].append(step or StepMetrics())
        if not step:
            hidden_steps.add((i, j))
    known = {
        "poles": not roots or roots.poles_known,
        "zeros": not roots or roots.zeros_known,
        "dc_gain": not np.isnan(gains).any(),
        "step": not hidden_steps,
    }
    return Transfer(
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        model=model,
        poles=roots.poles if roots and roots.poles_known else None,
        zeros=roots.zeros if roots and roots.zeros_known else None,
        dc_gain=gains,
        steps=tuple(map(tuple, steps)),
        t=np.add.outer(k, within / phases).ravel() * model.dt,
        step_response=y,
        _hidden=tuple(figure for figure, is_known in known.items() if not is_known),
        _hidden_steps=frozenset(hidden_steps),
    )
