"""The driver: applies passes until nothing changes, and keeps only the rewrites that it has verified."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any, NamedTuple

from loopfold import _limits
from loopfold._errors import LoopfoldError, counted, listing, located, suggestion, warn
from loopfold._threads import single_threaded
from loopfold.blocks._plant import Plant
from loopfold.graph._diagram import Diagram, flatten
from loopfold.identification._recording import mismatch
from loopfold.lti._system import LinearSystem
from loopfold.passes._evidence import recording_of, require_within, work_of_recording
from loopfold.passes._feedback import Feedback
from loopfold.passes._general import General
from loopfold.passes._interconnection import interconnection
from loopfold.passes._network import Network
from loopfold.passes._notes import left_alone
from loopfold.passes._outcome import Collapsed, Size, Step
from loopfold.passes._parallel import Parallel
from loopfold.passes._pass import PASSES, Match, Pass
from loopfold.passes._rewrite import Rewrite
from loopfold.passes._series import Series
from loopfold.passes._subgraph import Subgraph
from loopfold.passes._trial import Trial
from loopfold.passes._unify import Unify

_DEFAULT = (Unify, Series, Parallel, Feedback, General)
_LITTLE_WORK, _MOST_WORK = 1e8, 1e11
"""Recording takes a fraction of a second at the first, and ten seconds or more at the second."""

_FEW_FORKS = 8
_TITLE = "Collapsed from: "


@single_threaded()
def collapse(
    diagram: Diagram,
    *,
    blocks: Sequence[str] | None = None,
    passes: Sequence[str | Pass] | None = None,
    tolerance: float = 1e-6,
    parameters: Mapping[str, Any] | None = None,
) -> Collapsed:
    """Fold the linear parts of `diagram` into data blocks, keeping its recorded signals within `tolerance`.

    Plants, sources and nonlinear blocks are left alone. `blocks` names the only blocks or subsystems to
    merge, and may name a Plant. `passes` are tried in order: by default "unify", "series", "parallel",
    "feedback" and "general". The merged blocks keep the present values of their `parameters`.

    >>> loop = lf.load("diagrams/ibc_cbc.json")
    >>> folded = lf.collapse(loop)
    >>> folded.before.blocks, folded.after.blocks
    (9, 6)
    >>> folded.diagram.save("unified.json")
    """
    if not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise LoopfoldError(f"the tolerance is {tolerance!r}. Give a share of a signal's peak, such as 1e-6.")
    diagram = _with_parameters(diagram, parameters)
    driver = _Driver(diagram, _named(diagram, blocks), _chosen(passes), tolerance)
    # A pass of ours removes a block or a loop. The bound is for those that do not.
    for _ in range(2 * len(diagram._flat.blocks)):
        if not driver.advance():
            return driver.outcome(diagram)
    return driver.outcome(diagram, "Stopped at the bound of two steps for each block: a pass never settles.")


class _Candidate(NamedTuple):
    rule: Pass
    subgraph: Subgraph
    rewrite: Rewrite
    system: LinearSystem
    work: float


class _Driver:
    def __init__(
        self, diagram: Diagram, named: set[str] | None, passes: list[Pass], tolerance: float
    ) -> None:
        self._trial = Trial(diagram)
        for doubt in self._trial.warnings:
            warn(doubt)
        self._network = Network(diagram, named, {})
        self._passes, self._tolerance = passes, tolerance
        self._obstacles = [
            text for graph in self._network.graphs() for each in passes for text in each._obstacles(graph)
        ]
        self._steps: list[Step] = []
        self._frozen: dict[str, Any] = {}
        self._error = 0.0
        self._wholes_first = True
        self._failures: dict[bytes, str] = {}
        """Why each system could not be merged, so that no record is sought twice."""
        self._refusals: dict[frozenset[str], str] = {}

    def advance(self) -> bool:
        """Make one rewrite, if any can be made."""
        self._wholes_first = self._wholes_first and any(map(self._merges, self._candidates(self._wholes())))
        if self._wholes_first:
            return True
        self._refusals, costly = {}, []
        for candidate in self._candidates(self._matches()):
            if candidate.work > _LITTLE_WORK:
                costly.append(candidate)
            elif self._merges(candidate):
                return True
        # The parts of a loop can cost far more than the whole, and for nothing if the whole is merged next.
        return any(map(self._merges, sorted(costly, key=lambda each: (-len(each.rewrite.merged), each.work))))

    def outcome(self, original: Diagram, *remarks: str) -> Collapsed:
        diagram = _retitled(self._network.diagram) if self._steps else original
        made, refused = {step.block for step in self._steps}, set().union(*self._refusals)
        all_passes = set(_DEFAULT) <= set(map(type, self._passes))
        alone = left_alone(original, self._network, made, refused, all_passes)
        notes = (*self._obstacles, *self._refusals.values(), *alone, *remarks)
        dropped = {
            name: value for name, value in original.parameters.items() if name not in diagram.parameters
        }
        sizes = Size._of(original), Size._of(diagram)
        return Collapsed(diagram, tuple(self._steps), notes, self._frozen | dropped, self._error, *sizes)

    def _matches(self) -> Iterator[tuple[Pass, Match]]:
        graphs = list(self._network.graphs())
        for each, graph in ((each, graph) for each in self._passes for graph in graphs):
            for match in each.find(graph):
                wrong = [path for path in match.blocks if not graph.nodes.get(path, {}).get("system")]
                if wrong or not match.blocks:
                    raise LoopfoldError(
                        f'the pass "{each.name}" cannot merge {listing(wrong) or "nothing"}. '
                        'Match only nodes that have a "system".'
                    )
                yield each, match

    def _wholes(self) -> Iterator[tuple[Pass, Match]]:
        """Large networks, such as a tapped delay line, which the theorems would fold block by block."""
        for rule in (each for each in self._passes if isinstance(each, General)):
            for graph in self._network.graphs():
                for match in rule.find(graph):
                    forks = sum(graph.out_degree(path) > 1 for path in match.blocks)
                    if forks > _FEW_FORKS:
                        yield rule, match

    def _candidates(self, matches: Iterable[tuple[Pass, Match]]) -> Iterator[_Candidate]:
        for rule, match in matches:
            with self._noting_refusal(rule, match):
                subgraph = Subgraph(self._network, match)
                if not (subgraph.inputs and subgraph.outputs):
                    continue
                rewrite = Rewrite(subgraph)
                is_asked_for = self._network.named is not None and len(subgraph.blocks) > 1
                if match.experiment or is_asked_for or rewrite.simplifies:
                    system = interconnection(subgraph)
                    yield _Candidate(rule, subgraph, rewrite, system, work_of_recording(system))

    @contextmanager
    def _noting_refusal(self, rule: Pass, match: Match) -> Iterator[None]:
        try:
            yield
        except LoopfoldError as reason:
            because = str(reason).rstrip(".")
            note = f"Not merged by {rule.name}: {listing(match.blocks)}, because {because}"
            self._refusals.setdefault(frozenset(match.blocks), note + "." * ("To merge:" not in note))

    def _merges(self, candidate: _Candidate) -> bool:
        with self._noting_refusal(candidate.rule, candidate.subgraph.match):
            self._merge(*candidate)
            return True
        return False

    def _merge(
        self, rule: Pass, subgraph: Subgraph, rewrite: Rewrite, system: LinearSystem, work: float
    ) -> None:
        match = subgraph.match
        if work > _MOST_WORK and self._network.named is None and system.order <= _limits.COLLAPSED_ORDER:
            raise LoopfoldError(
                f"a record of {counted(system.inputs, 'input')}, {counted(system.outputs, 'output')} and "
                f"{counted(system.order, 'state')} is slow to read. "
                f"To merge: --blocks {','.join(rewrite.merged)}"
            )
        key = b"".join(matrix.tobytes() for matrix in (system.A, system.B, system.C, system.D))
        if key in self._failures:
            raise LoopfoldError(self._failures[key])
        try:
            recording = recording_of(subgraph, system, self._tolerance)
        except LoopfoldError as reason:
            self._failures[key] = str(reason)
            raise
        network = self._after(rewrite, rewrite.apply(recording, rule._data_name))
        error = mismatch(system, network.parts[rewrite.path])
        require_within(error, self._tolerance, "the error")
        self._error = self._trial.error(network.diagram, self._tolerance)
        self._network = network
        self._frozen |= rewrite.frozen
        self._steps.append(
            Step(rule.name, match.theorem, rewrite.merged, rewrite.path, recording.behavior.order, error)
        )

    def _after(self, rewrite: Rewrite, diagram: Diagram) -> Network:
        earlier, new = self._network, {*rewrite.added, *rewrite.changed}
        named = (
            None if earlier.named is None else {*earlier.named, *rewrite.added} & diagram._flat.blocks.keys()
        )
        return Network(
            diagram, named, {path: each for path, each in earlier.models.items() if path not in new}
        )


def _with_parameters(diagram: Diagram, parameters: Mapping[str, Any] | None) -> Diagram:
    values = flatten(diagram, parameters).parameters
    if not parameters:
        return diagram
    stated = diagram._document.keys["parameters"]
    return diagram._with(parameters=stated | {name: values[name] for name in parameters})


def _retitled(diagram: Diagram) -> Diagram:
    """Its name and description tell of the blocks that it had."""
    header = diagram._level.header
    titles = {"name": header.name, "description": header.description}
    return diagram._with(**{key: _TITLE + text.removeprefix(_TITLE) for key, text in titles.items() if text})


def _named(diagram: Diagram, names: Sequence[str] | None) -> set[str] | None:
    if names is None:
        return None
    blocks, named = diagram._flat.blocks, set()
    for name in [names] if isinstance(names, str) else names:
        inside = {path for path in blocks if path.startswith(f"{name}.")}
        if name not in blocks and not inside:
            with located(diagram._flat.label):
                raise LoopfoldError(f'there is no block "{name}" to merge. {suggestion(str(name), blocks)}')
        named |= {path for path in inside if not isinstance(blocks[path].block, Plant)} if inside else {name}
    return named


def _chosen(passes: Sequence[str | Pass] | None) -> list[Pass]:
    if passes is None:
        return [each() for each in _DEFAULT]
    listed = [passes] if isinstance(passes, str | Pass) else list(passes)
    for each in listed:
        if not isinstance(each, Pass) and each not in PASSES:
            raise LoopfoldError(f'there is no pass "{each}". {suggestion(str(each), PASSES)}')
    return [each if isinstance(each, Pass) else PASSES[each]() for each in listed]
