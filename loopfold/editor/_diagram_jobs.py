"""What a worker does with a diagram: run it, find its margins, and fold it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from loopfold._arrays import Array
from loopfold._errors import LoopfoldError, warn
from loopfold.analysis._analyze import analyze
from loopfold.editor._curves import Window, joined, stride, thinned, within
from loopfold.editor._folder import ConfinedReader, Folder
from loopfold.editor._sketch import Problem
from loopfold.editor._tree import Keys, every_level
from loopfold.editor._worker import Answer, progress
from loopfold.graph._diagram import Diagram
from loopfold.graph._flat import Flat, columns
from loopfold.lti._frequency import Response
from loopfold.passes._collapse import collapse
from loopfold.solvers._linearize import Linearization
from loopfold.solvers._set_points import set_points
from loopfold.solvers._simulate import Run, simulate
from loopfold.views._bode import curve, lowest_frequency, unwrapped
from loopfold.views._draw import draw

_SAMPLES_WITHOUT_DURATION = 500
_MOST_BY_DEFAULT, _MOST_ELEMENTS = 6, 8
_ADVICE = {
    ": --blocks ": ", select ",
    "Add them to --blocks, or leave that flag out": "Select them too, or select nothing",
    "name them and the blocks between under --blocks": "select them and the blocks between",
}


@dataclass(frozen=True)
class Source:
    keys: Keys
    folder: Folder
    home: Path

    def load(self) -> Diagram:
        progress("Reading the diagram")
        return Diagram._of(ConfinedReader(self.folder).read(self.keys, self.home), "")


def warm_up() -> None:
    """The first run of a process pays for its imports and for starting LLVM."""
    simulate(Diagram({"r": {"type": "Step"}}, dt=1), 1, backend="native")


def run(source: Source, signals: Sequence[str] | None, inputs: Mapping[str, float], window: Window) -> Answer:
    """With no `signals`, the diagram's outputs are plotted. A run that fails gives its beginning."""
    answer: Answer = {}
    try:
        _run(answer, source.load()._flat, signals, inputs, window)
    except LoopfoldError as error:
        problem = Problem.of(source.folder.shortened(error))
        answer |= {"error": str(error), "problem": problem._asdict() if problem.section == "block" else None}
    return answer


def _run(
    answer: Answer, flat: Flat, signals: Sequence[str] | None, inputs: Mapping[str, float], window: Window
) -> None:
    taps = {}
    for name in _by_default(list(flat.outputs)) if signals is None else signals:
        with suppress(LoopfoldError):  # it has been deleted
            taps[name] = flat.find(name)
    duration = flat.duration
    if duration is None:
        duration = _SAMPLES_WITHOUT_DURATION * flat.dt
        warn(f'it has no "duration", so {_SAMPLES_WITHOUT_DURATION} samples are run.')
    progress("Preparing the run")
    held = {name: np.full(width, inputs.get(name, 0.0)).squeeze() for name, width in flat.inputs.items()}
    flat = replace(flat, outputs=taps or dict(list(flat.outputs.items())[:1]))
    running = Run(flat, duration, held)
    elements = {name: columns({name: flat.width(each)})[:_MOST_ELEMENTS] for name, each in taps.items()}
    pieces: dict[str, list[tuple[Array, Array]]] = {each: [] for names in elements.values() for each in names}
    step = stride(running.samples if window is None else (window[1] - window[0]) / flat.dt)
    try:
        for result in running:
            shown = within(result.t, window)
            for name, found in pieces.items():
                found.append(thinned(result.t[shown], result[name][shown], step))
            progress("Running", float(result.t[-1] / (duration or 1)))
    finally:
        answer["signals"] = list(taps)
        answer["panels"] = [
            [
                joined(each, pieces[each], signal=name, dashed=name != panel[-1], held=step == 1)
                for name in panel
                for each in elements[name]
            ]
            for panel in _panels(flat, list(taps))
            if all(pieces.values())
        ]


def margins(source: Source) -> Answer:
    diagram = source.load()
    progress("Finding the margins")
    analysis = analyze(diagram)
    return {
        "figures": analysis.to_dict(),
        "sections": analysis._sections(),
        "bode": _bode(analysis.loop_gain) if analysis.loop_gain else [],
        "warnings": analysis.warnings,
    }


def fold(source: Source, blocks: Sequence[str]) -> Answer:
    """With no `blocks`, all that can be folded."""
    diagram = source.load()
    progress("Folding, and verifying each step")
    folded = collapse(diagram, blocks=blocks or None)
    keys = folded.diagram.to_dict(folder=source.home)
    for _, level in every_level(keys):
        if places := {
            name: each for name, each in level.pop("layout", {}).items() if name in level["blocks"]
        }:
            level["layout"] = places
    progress("Drawing")
    return {
        "keys": keys if folded.steps else None,
        "steps": [asdict(step) for step in folded.steps],
        "notes": list(map(_for_the_mouse, folded.notes)),
        "frozen": [f"{name} = {value}" for name, value in folded.frozen.items()],
        "mismatch": folded.error,
        "before": {"svg": draw(diagram), **folded.before._asdict()},
        "after": {"svg": draw(folded.diagram), **folded.after._asdict()},
    }


def _for_the_mouse(note: str) -> str:
    """What the command's --blocks names is here the selection."""
    for flag, selection in _ADVICE.items():
        note = note.replace(flag, selection)
    return note


def _by_default(outputs: list[str]) -> list[str]:
    customary = [name for name in outputs if re.fullmatch(r"[ruy]\d*", name)]
    return (outputs if len(outputs) <= _MOST_BY_DEFAULT else customary or outputs)[:_MOST_BY_DEFAULT]


def _panels(flat: Flat, signals: list[str]) -> list[list[str]]:
    """A set point shares the panel of its output."""
    pairs = [[set_point, name] for name, set_point in set_points(flat).items()]
    return pairs + [[name] for name in signals if not any(name in pair for pair in pairs)]


def _bode(gain: Linearization) -> list[list[Keys]]:
    """The gain and the phase of each element of the loop, from itself to itself."""
    frequencies, gains = curve(Response(gain.system), lowest_frequency(gain.system.poles(), 0.03))
    width = round(np.sqrt(gains.shape[1]))
    panels: list[list[Keys]] = [[], []]
    for name, values in zip(columns({"L": width}), gains.T[:: width + 1], strict=True):
        if (known := np.isfinite(values)).sum() > 1:
            w, values = frequencies[known] / gain.dt, values[known]
            panels[0].append(joined(f"gain of {name} (dB)", [(w, 20 * np.log10(np.abs(values)))]))
            panels[1].append(joined(f"phase of {name} (°)", [(w, unwrapped(w, values))]))
    return panels if panels[0] else []
