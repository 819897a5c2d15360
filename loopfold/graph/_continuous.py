"""Making one block of each continuous subsystem."""

from collections.abc import Iterator
from dataclasses import replace

from loopfold._errors import LoopfoldError
from loopfold.blocks._arithmetic import Mux
from loopfold.blocks._keys import Scope
from loopfold.blocks._sources import Input
from loopfold.blocks._subsystem import Subsystem
from loopfold.graph._flat import Continuous, Placed, Tap
from loopfold.graph._level import Level


def fuse(top: Level, blocks: dict[str, Placed], widths: dict[str, int]) -> None:
    """Change `blocks` and `widths` so that the solvers see each continuous subsystem as a whole."""
    subsystems = {level.prefix: (block, level) for block, level in _outermost(top)}
    inside: dict[str, list[Placed]] = {prefix: [] for prefix in subsystems}
    for path, placed in blocks.items() if subsystems else ():
        for prefix in (path[: end + 1] for end, letter in enumerate(path) if letter == "."):
            inside.get(prefix, []).append(placed)
    for prefix, (block, level) in subsystems.items():
        path = prefix[:-1]
        ports = [prefix + name for name, each in level.blocks.items() if isinstance(each, Input)]
        members = [placed for placed in inside[prefix] if placed.path not in ports]
        if not members:
            continue
        _require_in_step(level, path)
        keys: dict[str, object] = {
            "in": ports or {},
            "description": block.description,
            "members": tuple((placed, widths[placed.path]) for placed in members),
            "offered": tuple(tap for taps in level.outputs.values() for tap in taps),
            "substeps": max(each.substeps for each in [block, *_nested(level)]),
        }
        wiring = {"in": tuple(map(Tap, ports))} if ports else {}
        blocks[path] = replace(
            members[0], path=path, block=Continuous._validated(keys, Scope()), ports=wiring
        )
        widths[path] = 0
        for placed in members:
            taps = tuple(Tap(path, widths[path] + i) for i in range(widths[placed.path]))
            picked = Mux([f"{path}[{tap.element}]" for tap in taps], description=placed.block.description)
            blocks[placed.path] = replace(placed, block=picked, ports={"in": taps})
            widths[path] += len(taps)


def _outermost(level: Level) -> Iterator[tuple[Subsystem, Level]]:
    for name, child in level.children.items():
        block = level.blocks[name]
        if isinstance(block, Subsystem) and block.continuous:
            yield block, child
        else:
            yield from _outermost(child)


def _nested(level: Level) -> Iterator[Subsystem]:
    yield from (block for block in level.blocks.values() if isinstance(block, Subsystem))
    for child in level.children.values():
        yield from _nested(child)


def _require_in_step(level: Level, subsystem: str) -> None:
    for name, block in level.blocks.items():
        child = level.children.get(name)
        is_slower = child and (child.scope.period or 0) > 1.5 * (level.scope.period or 0)
        if key := "every" if block.every > 1 else "dt" if is_slower else level.enable(name) and "enable":
            raise LoopfoldError(
                f'block "{level.prefix}{name}": it is part of the continuous subsystem "{subsystem}", so it '
                f'cannot have its own "{key}". Remove that, or move the block out.'
            )
        if child:
            _require_in_step(child, subsystem)
