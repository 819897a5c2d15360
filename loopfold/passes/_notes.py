"""Why blocks that lie next to mergeable ones were left alone."""

from collections.abc import Iterator

from loopfold import _limits
from loopfold._errors import listing
from loopfold.blocks._block import Source
from loopfold.blocks._dynamics import Delay
from loopfold.blocks._linear import LinearBlock
from loopfold.blocks._plant import Plant
from loopfold.passes._network import Network


def left_alone(network: Network) -> Iterator[str]:
    reasons: dict[str, dict[str, None]] = {}
    for graph in network.graphs():
        for path, reader in graph.edges:
            ends = [each for each in (path, reader) if not graph.nodes[each]["system"]]
            if len(ends) == 1 and (reason := _reason(network, ends[0])):
                reasons.setdefault(reason, {})[ends[0]] = None
            elif not ends and path != reader and path in network.recorded and network.named is None:
                reasons.setdefault(_recorded(network), {})[path] = None
    for path in sorted(network.named or network.models):
        has_state = network.models.get(path) and path not in network.parts
        if (network.named or has_state) and path not in network.parts and (reason := _reason(network, path)):
            reasons.setdefault(reason, {})[path] = None
    return (f"Left alone, {reason}: {listing(paths)}." for reason, paths in reasons.items())


def _reason(network: Network, path: str) -> str | None:
    block = network.flat.blocks[path].block
    if path in network.junctions.paths or (network.named is not None and path not in network.named):
        return None
    if isinstance(block, Source):
        return "as a source" if network.named else None
    if path not in network.models:
        return "as a Plant is merged only when it is named" if isinstance(block, Plant) else None
    if path in network.parts:
        return "as blocks at different rates are never merged"
    if network.models[path]:
        return "as a data block would lose the initial state, which is not zero"
    if isinstance(block, LinearBlock | Delay):
        return f"as the order is above {_limits.ORDER:,}"
    return "as not linear"


def _recorded(network: Network) -> str:
    if network.diagram._level.header.outputs is None:
        return 'as every signal is recorded while the diagram lists no "outputs"'
    return "as recorded"
