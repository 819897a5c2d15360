"""Handing batches of work to the user's executor, or to a Dask cluster."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import contextmanager

from loopfold._errors import LoopfoldError, RunError, warn
from loopfold.sweeps._cores import Batch, Outcome

_SECONDS_TO_CONNECT = 10


def on_executor(
    work: Callable[[Batch], Outcome], batches: Sequence[Batch], executor: Executor
) -> Generator[tuple[int, Outcome], None, None]:
    """The position and the outcome of each batch, as it ends. The executor is left running."""
    positions: dict[Future[Outcome], int] = {}
    try:
        for position, batch in enumerate(batches):
            positions[executor.submit(work, batch)] = position
        for future in as_completed(positions):
            yield positions[future], future.result()
    except Exception as error:
        raise RunError(
            f"the executor failed with {error!r:.300}. Check that it is running, and that its workers have "
            "this version of Loopfold."
        ) from error
    finally:
        for future in positions:
            future.cancel()


def on_cluster(
    work: Callable[[Batch], Outcome], batches: Sequence[Batch], address: str
) -> Generator[tuple[int, Outcome], None, None]:
    try:
        from distributed import Client
    except ImportError:
        raise LoopfoldError('a scheduler needs Dask. Install it with: pip install "loopfold[dask]"') from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise LoopfoldError(
            f'no Dask scheduler answers at "{address}" ({error}). Give the address that it printed, '
            "as tcp://HOST:PORT."
        ) from None
    with _silenced("distributed"), client:
        try:
            if not client.nthreads():
                warn(f'the scheduler at "{address}" has no workers yet, so the sweep waits for one.')
            yield from on_executor(work, batches, client.get_executor(pure=False))
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError):
                raise
            raise RunError(
                f'the Dask scheduler at "{address}" was lost during the sweep. Start it, and sweep again.'
            ) from error


@contextmanager
def _silenced(package: str) -> Iterator[None]:
    """Dask logs a traceback for each connection that it loses."""
    loggers = [logging.getLogger(package), logging.getLogger(f"{package}.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
