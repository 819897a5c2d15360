"""`loopfold sweep`."""

import re
import sys
from contextlib import ExitStack
from typing import Annotated

import typer

import loopfold as lf
from loopfold import _limits
from loopfold._errors import LoopfoldError, warn
from loopfold._files import protect, replacing, replacing_csv
from loopfold.cli._options import DiagramFile, Duration, Plot, assignments, number
from loopfold.cli._progress import progress
from loopfold.cli._signals import signal_option, signals

_RANGE = re.compile(r"(?P<first>[^:]+?)\.\.(?P<last>[^:]+):\s*(?P<count>[0-9]{1,9})(?P<log>:log)?")

_Values = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUES",
        help="A list, as 0.2,0.5,1; or a range and a count, as 0.1..2:50 or 0.1..10:50:log.",
    ),
]


def sweep(
    path: DiagramFile,
    settings: _Values = None,
    seeds: Annotated[int | None, typer.Option(metavar="N", help="Repeat with seeds 0 to N-1.")] = None,
    output: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="OUT.csv", help="Write a CSV file; - is standard output."),
    ] = None,
    plot: Plot = None,
    duration: Duration = None,
    signal: Annotated[str | None, signal_option("--signal", "Judge this signal.")] = None,
    reference: Annotated[str | None, signal_option("--reference", "It should follow this one.")] = None,
    control: Annotated[str | None, signal_option("--control", "Take the peak input from this one.")] = None,
    cores: Annotated[int | None, typer.Option(metavar="N", min=1, help="Use at most N cores.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")] = None,
) -> None:
    """Run a diagram for many parameter values and seeds, and score each run.

    Several --set make a grid. Signals that are left out are chosen from the wiring, and several
    are separated by commas.
    """
    from loopfold.views._figures import figure_format

    diagram = lf.load(path)
    protect(diagram._sources, output, plot)
    if plot:
        figure_format(plot)
    grid = {name: _values(name, text) for name, text in assignments(settings).items()}
    with ExitStack() as stack, progress(path.name) as report:
        # The drafts are made first, so that a path that cannot be written does not cost the whole sweep.
        table_draft = stack.enter_context(replacing_csv(output)) if output and output != "-" else None
        plot_draft = stack.enter_context(replacing(plot)) if plot else None
        table = lf.sweep(
            diagram,
            grid,
            seeds=seeds,
            duration=duration,
            signal=signals(signal),
            reference=signals(reference),
            control=signals(control),
            executor=cores,
            scheduler=scheduler,
            progress=report,
        )
        if table_draft:
            table.to_csv(table_draft)
        if plot_draft:
            table.plot(plot_draft, title=diagram.name)
    for failure in table._first_failures():
        warn(failure)
    if output == "-":
        sys.stdout.buffer.writelines(table._csv())
    print(f"{path.name}: {table}", file=sys.stderr if output == "-" else sys.stdout)


def _values(name: str, text: str) -> list[float]:
    return [value for part in text.split(",") for value in _part(name, part.strip())]


def _part(name: str, text: str) -> list[float]:
    import numpy as np

    if ":" not in text and ".." not in text:
        return [number(name, text)]
    match = _RANGE.fullmatch(text)
    if not match or "..." in text or not 2 <= int(match["count"]) <= _limits.RUNS:
        raise LoopfoldError(
            f'--set {name}: "{text}" is not a range. Write FIRST..LAST:COUNT, as in 0.1..2:50, with a '
            f"count from 2 to {_limits.RUNS:,}."
        )
    first, last = number(name, match["first"]), number(name, match["last"])
    if match["log"] and not (min(first, last) > 0 or max(first, last) < 0):
        raise LoopfoldError(f"--set {name}: a logarithmic range cannot reach zero. Move an end.")
    with np.errstate(all="ignore"):
        values = (np.geomspace if match["log"] else np.linspace)(first, last, int(match["count"]))
    # Rounding gives 0.3 where the spacing gives 0.30000000000000004.
    return [float(f"{value:.15g}") for value in values]
