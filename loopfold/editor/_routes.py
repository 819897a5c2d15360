"""What the page can ask of the server. Every call is a POST of JSON, answered by lines of JSON.

All lines but the last tell of progress. A page that stops listening cancels its job.
"""

import asyncio
import importlib.util
import inspect
import mimetypes
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path

from pydantic import ValidationError, validate_call
from pydantic_core import to_json
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from loopfold._errors import LoopfoldError
from loopfold.editor._calls import Calls, Later
from loopfold.editor._diagram_jobs import warm_up
from loopfold.editor._folder import Folder
from loopfold.editor._guard import Guard
from loopfold.editor._worker import Answer, Job, Worker

_PAGE = Path(__file__).parent / "page"
_SECONDS_BETWEEN_REPORTS = 0.25


def application(root: Path, first: str | None, port: int, token: str) -> ASGIApp:
    folder = Folder(root)
    calls = Calls(folder, first)
    methods = {
        name: validate_call(each)
        for name, each in inspect.getmembers(calls, inspect.ismethod)
        if name[0] != "_"
    }
    # Sessions are changed in one thread. A run has a worker to itself, so that no slower job holds up a plot.
    desk = ThreadPoolExecutor(1)
    workers: dict[bool, Worker] = {}

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        workers.update({is_run: Worker(warm_up, is_urgent=is_run) for is_run in (True, False)})
        yield
        for worker in workers.values():
            worker.close()

    async def at_desk(call: Callable[[], Answer | Later]) -> Answer | Later:
        try:
            return await asyncio.wrap_future(desk.submit(call))
        except LoopfoldError as error:
            return {"error": str(error)}

    def line(answer: Answer) -> bytes:
        if "error" in answer:
            answer["error"] = folder.shortened(answer["error"])
        if "warnings" in answer:
            answer["warnings"] = list(map(folder.shortened, answer["warnings"]))
        return to_json(answer, inf_nan_mode="null") + b"\n"

    async def lines(later: Later) -> AsyncIterator[bytes]:
        job = Job(later.job)
        future = asyncio.wrap_future(workers[later.is_run].submit(job))
        try:
            while not (await asyncio.wait([future], timeout=_SECONDS_BETWEEN_REPORTS))[0]:
                yield line({"progress": job.progress})
        finally:
            job.cancelled = True
        answer: Answer | Later = future.result()
        if later.then and "error" not in future.result():
            answer = await at_desk(partial(later.then, future.result()))
        assert isinstance(answer, dict)
        yield line(answer)

    async def call(request: Request) -> Response:
        method = methods.get(request.path_params["name"])
        if method is None:
            return PlainTextResponse("There is no such call.", 404)
        try:
            answer = await at_desk(partial(method, **await request.json()))
        except (ValidationError, ValueError, TypeError, LookupError, RecursionError) as error:
            return PlainTextResponse(f"This call is not as the page makes it: {error!r}", 400)
        if isinstance(answer, Later):
            return StreamingResponse(lines(answer), media_type="application/x-ndjson")
        return Response(line(answer), media_type="application/json")

    mimetypes.add_type("text/javascript", ".js")  # the registry of Windows may say otherwise
    mimetypes.add_type("text/css", ".css")
    routes = [
        Route("/api/{name}", call, methods=["POST"]),
        Route("/plotly.js", lambda _: FileResponse(_plotly())),
        Mount("/", StaticFiles(directory=_PAGE, html=True)),
    ]
    return Guard(Starlette(routes=routes, lifespan=lifespan), port, token)


def _plotly() -> Path:
    """The script in Plotly's wheel, found without importing the package."""
    spec = importlib.util.find_spec("plotly")
    return Path(str(spec and spec.origin)).parent / "package_data" / "plotly.min.js"
