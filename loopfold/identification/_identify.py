"""The one door from a record to its behaviour."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

from loopfold._errors import LoopfoldError, suggestion
from loopfold._threads import single_threaded
from loopfold.identification import _pseudoinverse
from loopfold.identification._behavior import Behavior
from loopfold.identification._hankel import ranks, whole_number
from loopfold.identification._memory import Experiments, remembered
from loopfold.identification._outliers import without_spikes
from loopfold.identification._trajectory import Data, as_experiments
from loopfold.identification.exact._explain import explain
from loopfold.identification.exact._richness import require_rich_for, too_poor

FEWEST_NOISY = 20
"""With fewer samples than this, only an exact record says anything."""

STILL = "no output ever moves, so the gain is taken as 0. If there is dead time, record for longer than it."

exact_behavior = remembered(explain)


class Request(NamedTuple):
    """What is stated about a record."""

    order: int | None
    delay: int | None
    past: int | None = None
    method: str = "auto"
    offset: bool = True
    disturbances: int = 0
    """This many of its last inputs are measured disturbances."""
    closed_loop: bool = False

    @classmethod
    def of(cls, order: object, delay: object, past: object = None, **others: Any) -> Self:
        def size(value: object, name: str) -> int | None:
            return None if value is None else whole_number(value, name)

        return cls(size(order, "order"), size(delay, "delay"), size(past, "past"), **others)


def identify(
    data: Data,
    *,
    order: int | None = None,
    delay: int | None = None,
    past: int | None = None,
    method: Literal["auto", "hankel", "subspace"] = "auto",
    offset: Literal["auto", "none"] = "auto",
) -> Behavior:
    """The linear behaviour that explains one experiment, or several on the same system.

    `order` is the paper's n, dead time included, `delay` its L and `past` its T_p, all in samples. Each is
    found from the data when left out. The method "hankel" is the paper's pseudo-inverse, to the letter.
    The others give the exact behaviour of an exact record, and the nearest one to a noisy record.
    With `offset="none"`, zero is taken to be the operating point.

    >>> u = np.random.default_rng(0).normal(size=40)
    >>> y = lf.behavior.LinearSystem([[0.5]], [[1]], [[1]], [[0]]).response(u)
    >>> found = lf.behavior.identify(lf.behavior.Trajectory(u, y))
    >>> found.order, found.delay, found.exact
    (1, 1, True)
    """
    experiments = as_experiments(data)
    _require_choice("method", method, ("auto", "hankel", "subspace"))
    _require_choice("offset", offset, ("auto", "none"))
    return identified(experiments, Request.of(order, delay, past, method=method, offset=offset == "auto"))


@single_threaded()
def identified(experiments: Experiments, request: Request) -> Behavior:
    _require_consistent(experiments, request.order, request.delay, request.past)
    is_literal = request.method == "hankel"
    mended, notes = (experiments, []) if is_literal else _without_spikes(experiments, request.offset)
    found = _identified(mended, request)
    if notes:
        found = replace(found, warnings=(*notes, *found.warnings), _mended=mended)
    if all((each.y == each.y[0]).all() for each in experiments):
        return replace(found, warnings=(*found.warnings, STILL))
    return found


@remembered
def _without_spikes(experiments: Experiments, offset: bool) -> tuple[Experiments, list[str]]:
    def exact() -> Behavior | None:
        with suppress(LoopfoldError):
            return exact_behavior(experiments, offset)
        return None

    return without_spikes(experiments, exact)


@remembered
def _identified(experiments: Experiments, request: Request) -> Behavior:
    order, delay, past, method, offset, disturbances, _ = request
    exact = None if disturbances else _exact_as_stated(experiments, order, delay, past, offset)
    if exact and (order is None or exact.order <= order):
        exact = _compared(exact, order, delay, past)
        if method == "hankel":
            return _pseudoinverse.of_exact_record(experiments, exact, exact.past if past is None else past)
        return replace(
            exact, past=past or exact.past, method="subspace" if method != "auto" else exact.method
        )
    _require_samples(experiments, order, past, exact)
    if method == "hankel":
        found = _literal(experiments, order, delay, past, offset)
    else:
        found = _with_past(_estimated(experiments, request._replace(past=None, method="auto")), past)
    if exact is None:
        return found
    doubt = (
        f'the record is exact at order {exact.order}, which order {order} approximates. Leave "order" out.'
    )
    return replace(found, warnings=(doubt, *found.warnings))


def _exact_as_stated(
    experiments: Experiments, order: int | None, delay: int | None, past: int | None, offset: bool
) -> Behavior | None:
    """What is stated counts only where the record alone says less, so that all blocks share one behaviour."""
    if all((each.u == experiments[0].u[0]).all() for each in experiments):
        raise too_poor(ranks(experiments, order or past or 1, past or order or 1))
    try:
        found = exact_behavior(experiments, offset)
    except LoopfoldError:
        # The refusal speaks of the order that was stated, where there is one.
        if stated := order or past:
            require_rich_for(experiments, stated, stated)
        elif _suits_a_plain_model(experiments, offset):
            return None
        raise
    if found and order is not None and found.order < order:
        require_rich_for(experiments, order, found.order)
    reach = order if order is not None else past or 0
    if found is None:
        return exact_behavior(experiments, offset, None, reach, delay or 0) if reach or delay else None
    too_high = order is not None and found.order > order
    if too_high or found.delay < (delay or 0):
        return exact_behavior(experiments, offset, order if too_high else None, reach, delay or 0) or found
    return found


def _suits_a_plain_model(experiments: Experiments, offset: bool) -> bool:
    """Whether a record too poor for the order that would make it exact can still be taken as noisy."""
    from loopfold.identification.noisy._excitation import is_rich
    from loopfold.identification.noisy._record import Record

    return max(map(len, experiments)) >= 2 * FEWEST_NOISY and is_rich(Record.of(experiments, offset=offset))


def _compared(found: Behavior, order: int | None, delay: int | None, past: int | None) -> Behavior:
    if past is not None and past < found.past:
        raise LoopfoldError(
            f'"past" is {past}, but the record is of order {found.order} and needs a past of {found.past} or '
            'more. Raise "past", or leave it out.'
        )
    if delay is not None and delay > found.delay:
        raise LoopfoldError(
            f'"delay" is {delay}, but the record is exact and its delay is {found.delay}. Leave "delay" out.'
        )
    doubts = [
        f'"{name}" is {stated}, but the record is exact with {name} {value}, which is used instead.'
        for name, stated, value in (("order", order, found.order), ("delay", delay, found.delay))
        if stated not in (None, value)
    ]
    return replace(found, warnings=(*found.warnings, *doubts))


@remembered
def _estimated(experiments: Experiments, request: Request) -> Behavior:
    from loopfold.identification.noisy._estimate import estimate

    order, delay, _, _, offset, disturbances, closed_loop = request
    return estimate(
        experiments,
        order=order,
        delay=delay,
        offset=offset,
        disturbances=disturbances,
        closed_loop=closed_loop,
    )


def _literal(
    experiments: Experiments, order: int | None, delay: int | None, past: int | None, offset: bool
) -> Behavior:
    if past is None:
        past = _estimated(experiments, Request(None, delay, offset=offset)).past if order is None else order
    if delay is None:
        delay = min(_estimated(experiments, Request(order, None, offset=offset)).delay, past)
    return _pseudoinverse.of_noisy_record(experiments, past, delay, offset)


def _with_past(found: Behavior, past: int | None) -> Behavior:
    if past is None or past >= found.past or found.system.outputs > 1:
        return replace(found, past=max(found.past, past or 0))
    doubt = f'"past" is {past}, but the record fits best at order {found.order}. State "order" to limit it.'
    return replace(found, warnings=(*found.warnings, doubt))


def _require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise LoopfoldError(f'"{name}" cannot be "{value}". {suggestion(str(value), choices)}')


def _require_consistent(
    experiments: Experiments, order: int | None, delay: int | None, past: int | None
) -> None:
    inputs, outputs = experiments[0].u.shape[1], experiments[0].y.shape[1]
    if not inputs or not outputs:
        raise LoopfoldError("the record needs at least one input and one output.")
    for name, bound in ("order", order), ("past", past):
        if bound is not None and delay is not None and delay > bound:
            raise LoopfoldError(
                f'"delay" is {delay}, but "{name}", which includes it, is {bound}. Raise "{name}".'
            )
    if order is not None and past is not None and past * outputs < order:
        raise LoopfoldError(f'"past" is {past}, too little for order {order}. Raise "past", or leave it out.')
    if order is not None:
        lag = -(-order // outputs)
        if sum(max(len(each) - lag, 0) for each in experiments) < inputs * (lag + 1) + order:
            raise LoopfoldError(str(ranks(experiments, order, lag)))


def _require_samples(
    experiments: Experiments, order: int | None, past: int | None, exact: Behavior | None
) -> None:
    """Refuse a record too short to be taken as noisy, by the first order that it cannot rule out."""
    if sum(map(len, experiments)) >= FEWEST_NOISY:
        return
    if exact is not None:
        raise LoopfoldError(
            f'"order" is {order}, but the record is of order {exact.order}. Leave "order" out.'
        )
    stated = order if order is not None else past
    if stated is not None and not (condition := ranks(experiments, stated, stated)):
        advice = f" A noisy record needs {FEWEST_NOISY} samples at the very least."
        raise LoopfoldError(str(condition) + (advice if condition.found > condition.needed else ""))
    for lag in range(1, FEWEST_NOISY + 1):
        condition = ranks(experiments, lag * experiments[0].y.shape[1], lag)
        if condition.found < condition.needed:
            raise LoopfoldError(str(condition))
