"""Putting one data block in the place of a subgraph."""

from loopfold.blocks._arithmetic import Mux
from loopfold.blocks._plain import plain
from loopfold.blocks._sources import Input
from loopfold.graph._diagram import Diagram
from loopfold.graph._flat import Tap
from loopfold.identification._recording import Recording
from loopfold.passes._draft import Draft, Keys, split_path, unused_name
from loopfold.passes._frozen import parameters_behind
from loopfold.passes._subgraph import Leaving, Subgraph
from loopfold.passes._terms import Terms, total
from loopfold.passes._unused import drop_unused

_NAMES_IN_A_NAME, _LONGEST_NAME = 3, 32


class Rewrite:
    """The edit is drafted at once, so that it can be judged before any data is made for it."""

    def __init__(self, subgraph: Subgraph) -> None:
        self._subgraph, self._network = subgraph, subgraph.network
        self._flat = flat = subgraph.network.flat
        self._home = next(filter(None, (each.path for each in subgraph.outputs)), subgraph.match.blocks[0])
        self._inputs = [self._past_ports(each.written, self._home) for each in subgraph.inputs]
        self._others = {path: self._past_ports(terms, path) for path, (terms, _) in subgraph.resummed.items()}
        removed = self._unread()
        self.merged = tuple(dict.fromkeys([*subgraph.blocks, *sorted(removed | subgraph.named)]))
        self.merged = tuple(path for path in self.merged if not isinstance(flat.blocks[path].block, Input))
        self.added: list[str] = []
        self.changed = tuple(subgraph.resummed)

        self._draft = Draft(self._network.diagram, self._network.sealed)
        self.frozen = parameters_behind(self._network.diagram, {*self.merged, *self.changed})
        for path in (*subgraph.blocks, *removed, *subgraph.named, *subgraph.resummed):
            self._draft.entry(path)
        self._before: Keys = plain(self._draft.keys)
        self._draft.remove(removed)

        self.path, signals = self._place_block()
        for path, (_, output) in subgraph.resummed.items():
            terms = ({signals[output[0]]: output[1]} if output else {}) | self._others[path]
            self._draft.put(path, {**self._draft.entry(path), "type": "Sum", "in": self._terms(terms, path)})
            self._draft.entry(path).pop("gain", None)

    @property
    def simplifies(self) -> bool:
        """Whether fewer blocks are left. Around a loop, those that only name an output do not count."""
        if not self._subgraph.has_loop:
            return len(self.added) < len(self.merged)
        added = sum(self._draft.entry(path)["type"] != "Mux" for path in self.added)
        return added < sum(not isinstance(self._flat.blocks[path].block, Mux) for path in self.merged)

    def apply(self, recording: Recording, title: str) -> Diagram:
        """The new diagram, read afresh from what a saved file would hold. `title` names the data."""
        around = split_path(self.path)[0]
        keys = self._draft.level(around)
        keys["data"] = data = keys.pop("data", {})  # last in the file, where it hides nothing
        entry = unused_name(title, {*data, *self._network.diagram._level.at(around).scope.data})
        data[entry] = {
            "description": f"Derived, not measured: a trajectory of {', '.join(self.merged)} together.",
            "dt": self._flat.dt * self._subgraph.every,
            "offset": "none",
            **plain(recording.trajectory),
        }
        self._draft.entry(self.path).update(data=entry, order=recording.behavior.order)
        self._draft.remove_empty_subsystems()
        drop_unused(self._draft.keys, self._before)
        return Diagram.from_dict(self._draft.keys, folder=self._network.diagram._document.folder)

    def _past_ports(self, terms: Terms, reader: str) -> Terms:
        """A signal is taken from its source, not from the port of a subsystem that `reader` is not in."""

        def is_elsewhere(path: str) -> bool:
            is_port = isinstance(self._flat.blocks[path].block, Input)
            return is_port and not reader.startswith(f"{split_path(path)[0]}.")

        return total((n, self._network.junctions.opened(tap, is_elsewhere)) for tap, n in terms.items())

    def _unread(self) -> set[str]:
        """The merged blocks, and the sums that nothing reads once they are gone."""
        subgraph, junctions = self._subgraph, self._network.junctions
        read = self._network.ends | {
            tap.path for terms in (*self._inputs, *self._others.values()) for tap in terms
        }
        replaced = subgraph.blocks.keys() | subgraph.named | subgraph.resummed.keys()
        for path in (*(self._flat.blocks.keys() - junctions.paths), *reversed(junctions.paths)):
            if path not in replaced and (path in read or path not in junctions.paths):
                read |= {tap.path for tap in junctions.taps(path)}
        return ((junctions.paths - read) | subgraph.blocks.keys()) - subgraph.named

    def _place_block(self) -> tuple[str, list[Tap]]:
        """Add the data block, and a signal for each of its outputs."""
        outputs, home = self._subgraph.outputs, self._home
        path = outputs[0].path if len(outputs) == 1 else None
        path = path or self._new_path(home, [each for output in outputs for each in _names(output)])
        widths = [self._flat.width(list(output.terms)[:1]) for output in outputs]
        self._add(path, {"type": "DataForward", "in": []}, home, sum(widths))
        sources = [self._source(terms, path) for terms in self._inputs]
        self._draft.entry(path)["in"] = sources if sources[1:] else sources[0]
        if len(outputs) == 1:
            return path, [Tap(path)]

        signals, first = [], 0
        for output, width in zip(outputs, widths, strict=True):
            taps, first = [Tap(path, first + i) for i in range(width)], first + width
            if output.path or width > 1:
                name = output.path or self._new_path(home, _names(output))
                self._add(name, {"type": "Mux", "in": []}, output.path or home, width)
                picked = [self._draft.signal(tap, split_path(name)[0]) for tap in taps]
                self._draft.entry(name)["in"] = picked if picked[1:] else picked[0]
                taps = [Tap(name)]
            signals += taps
        return path, signals

    def _add(self, path: str, entry: Keys, neighbour: str, width: int) -> None:
        placed = self._flat.blocks[neighbour]
        every = self._subgraph.every // (placed.every // placed.block.every)
        self._draft.put(path, entry | ({"every": every} if every > 1 else {}))
        self._draft.widths[path] = width
        self.added.append(path)

    def _source(self, terms: Terms, reader: str) -> str:
        """A signal beside `reader` with this value, made if need be."""
        around, name = split_path(reader)
        if list(terms.values()) == [1]:
            return self._draft.signal(next(iter(terms)), around)
        entry = {"type": "Sum", "in": self._terms(terms, reader)}
        self.added.append(self._draft.new_path(around, f"{name}_in"))
        self._draft.put(self.added[-1], entry, before=reader)
        return split_path(self.added[-1])[1]

    def _terms(self, terms: Terms, reader: str) -> list[str]:
        around = split_path(reader)[0]
        ordered = sorted(terms.items(), key=lambda term: term[1] < 0)
        return ["-" * (n < 0) + self._draft.signal(tap, around) for tap, n in ordered for _ in range(abs(n))]

    def _new_path(self, neighbour: str, paths: list[str]) -> str:
        names = list(dict.fromkeys(split_path(path)[1] for path in paths))
        wish = "_".join(names)
        if not 1 < len(names) <= _NAMES_IN_A_NAME or len(wish) > _LONGEST_NAME:
            wish = f"{min(names, key=len).removesuffix('_merged')}_merged"
        return self._draft.new_path(split_path(neighbour)[0], wish)


def _names(output: Leaving) -> list[str]:
    return [output.path] if output.path else sorted(tap.path for tap in output.terms)
