"""The entry point: finds the commands, and turns every error into a message and an exit status."""

import importlib
import inspect
import pkgutil
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from loopfold._errors import LoopfoldError, LoopfoldWarning, RunError
from loopfold.cli import _commands
from loopfold.cli._streams import abandon_output, prepare_streams

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130

_Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file that defines block types of your own."),
]


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    prepare_streams()
    try:
        with warnings.catch_warnings(action="always", category=LoopfoldWarning):
            warnings.showwarning = _warning_printer()
            try:
                _application(arguments)(arguments, prog_name="loopfold")
            finally:
                sys.stdout.flush()
    except SystemExit as stop:
        return int(stop.code or 0)
    except LoopfoldError as error:
        print(error, file=sys.stderr)
        return _FAILED if isinstance(error, RunError) else _BAD_INPUT
    except MemoryError:
        print("there is not enough memory for this. Use a smaller diagram, log or duration.", file=sys.stderr)
        return _FAILED
    except OSError as error:  # each named file has a message of its own, which leaves standard output
        if not isinstance(error, BrokenPipeError):  # the reader has seen enough, as with `| head`
            print(f"{error.filename or 'standard output'}: {error.strerror or error}.", file=sys.stderr)
        abandon_output()
        return _FAILED
    except KeyboardInterrupt:
        return _INTERRUPTED
    return 0


def _application(arguments: Sequence[str]) -> typer.Typer:
    application = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    application.callback()(_root)
    names = [module.name.removeprefix("_") for module in pkgutil.iter_modules(_commands.__path__)]
    # Importing only the command that is called keeps the start short.
    for name in arguments[:1] if arguments and arguments[0] in names else names:
        command = getattr(importlib.import_module(f"{_commands.__name__}._{name}"), name)
        application.command(name)(_taking_plugins(command))
    return application


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"loopfold {version('loopfold')}")
        raise typer.Exit


def _root(
    plugins: _Plugins = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Block diagrams in which a block can be a recording of a real system."""
    _load(plugins)


def _taking_plugins(command: Callable[..., None]) -> Any:
    """`command` with the option --plugin added."""

    def extended(plugins: list[Path] | None = None, **options: Any) -> None:
        _load(plugins)
        command(**options)

    option = inspect.Parameter("plugins", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=_Plugins)
    parameters = [*inspect.signature(command, eval_str=True).parameters.values(), option]
    extended.__doc__ = command.__doc__
    extended.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    vars(extended)["__signature__"] = inspect.Signature(parameters)
    return extended


def _load(plugins: list[Path] | None) -> None:
    for path in plugins or ():
        from loopfold.blocks._registry import load_plugin

        load_plugin(path)


def _warning_printer() -> Callable[..., None]:
    printed = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in printed:
            printed.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    return show
