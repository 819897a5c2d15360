"""The width of every signal, found before the run."""

from collections import deque
from collections.abc import Mapping

import networkx as nx

from loopfold import _limits
from loopfold._errors import LoopfoldError, located
from loopfold.blocks._tracing import Rehearsal
from loopfold.graph._flat import Placed, require_element, stacked_width
from loopfold.program._budget import budget, dry_run, spend, spent


@dry_run()
@budget("a diagram", _limits.OPERATIONS)
def infer_widths(blocks: Mapping[str, Placed]) -> dict[str, int]:
    """Start every signal as a scalar, and widen until nothing changes, which also settles loops."""
    readers: dict[str, list[str]] = {path: [] for path in blocks}
    for path, placed in blocks.items():
        for source in {tap.path for taps in placed.ports.values() for tap in taps}:
            readers[source].append(path)

    widths, rehearsal = dict.fromkeys(blocks, 1), Rehearsal()
    failures: dict[str, LoopfoldError] = {}
    queue, queued = deque(blocks), set(blocks)
    while queue:
        path = queue.popleft()
        queued.remove(path)
        failures.pop(path, None)
        try:
            width = _width(blocks[path], widths, rehearsal)
        except LoopfoldError as error:  # its inputs may yet widen
            if spent() > _limits.OPERATIONS:
                raise
            failures[path] = error
            continue
        if width > widths[path]:
            widths[path] = width
            queue.extend(reader for reader in readers[path] if reader not in queued)
            queued.update(readers[path])

    if failures:
        raise failures[_furthest_upstream(failures, readers)]
    if sum(widths.values()) > _limits.ELEMENTS:
        raise LoopfoldError(f"its signals have more than {_limits.ELEMENTS:,} elements in all. Narrow them.")
    for placed in blocks.values():
        with located(placed):
            for tap in placed.taps:
                require_element(tap, widths)
        for gate in placed.gates:
            if (width := stacked_width(gate.signal, widths)) > 1:
                raise LoopfoldError(
                    f'block "{gate.subsystem}": "enable" has width {width}. Pick an element, as in "on[0]".'
                )
    return widths


def _width(placed: Placed, widths: Mapping[str, int], rehearsal: Rehearsal) -> int:
    with located(placed):
        ports = {port: stacked_width(taps, widths) for port, taps in placed.ports.items()}
        for width in ports.values():
            _require_narrow(width)
        spend(sum(ports.values()))
        stated = placed.block.output_width(max(ports.values(), default=1))
        width = _require_narrow(
            rehearsal.output_width(placed.block, ports, placed.period) if stated is None else stated
        )
        spend(width)
        return width


def _require_narrow(width: int) -> int:
    if not 0 < width <= _limits.WIDTH:
        raise LoopfoldError(
            f"a signal has width {width:,}, and it must be 1 to {_limits.WIDTH:,}. "
            "Look for a loop that stacks a signal onto itself."
        )
    return width


def _furthest_upstream(failures: Mapping[str, LoopfoldError], readers: dict[str, list[str]]) -> str:
    """A block that fails leaves a wrong width behind it, so the failures after it may be its doing."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(readers)
    graph.add_edges_from((source, reader) for source in readers for reader in readers[source])
    components = nx.condensation(graph)
    rank = {component: position for position, component in enumerate(nx.topological_sort(components))}
    return min(failures, key=lambda path: (rank[components.graph["mapping"][path]], path))
