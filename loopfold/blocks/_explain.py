"""Pydantic's validation errors, as one sentence that says what to do."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from loopfold._errors import suggestion

_KINDS = {
    "float_type": "a number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "string_type": "a string",
    "list_type": "a list",
    "dict_type": "an object",
    "bool_type": "true or false",
    "too_short": "a list that is not empty",
}


def explain(error: ValidationError, keys: Mapping[str, Any], known: Sequence[str]) -> str:
    problems = error.errors()
    # A misspelt key also shows as a missing one, so it is the cause to name.
    for problem in problems:
        if problem["type"] == "extra_forbidden" and len(problem["loc"]) == 1:
            key = str(problem["loc"][0])
            return f'"{key}" is not one of its keys. {suggestion(key, known)}'

    # A key that takes several forms fails once for each. The form that got furthest is the one meant.
    problems = [each for each in problems if each["loc"][:1] == problems[0]["loc"][:1]]
    problem = max(problems, key=lambda each: (len(_path(each, keys)), not each["type"].endswith("_type")))
    path = _path(problem, keys)
    if problem["type"] == "missing":
        return f'"{problem["loc"][-1]}" is missing. Add it.'
    where = f'"{path[0]}"' + "".join(f"[{json.dumps(step)}]" for step in path[1:]) if path else ""
    if problem["type"] in ("value_error", "assertion_error"):
        return f"{where}: " * bool(where) + str(problem["ctx"]["error"])
    rivals = [each for each in problems if _path(each, keys) == path]
    wanted = map(_wanted, rivals if problem["type"].endswith("_type") else [problem])
    return f"{where or 'it'} must be {' or '.join(dict.fromkeys(wanted))}, and is {shown(problem['input'])}."


def shown(value: object) -> str:
    """A value from a file, as the file has it, cut short."""
    text = json.dumps(value, ensure_ascii=False, default=repr)
    return text if len(text) <= 40 else f"{text[:37]}..."


def _path(problem: ErrorDetails, keys: Any) -> list[str | int]:
    """The error's location, without the names that pydantic gives to the forms of a union."""
    path = []
    for step in problem["loc"]:
        if step in keys if isinstance(keys, Mapping) else isinstance(keys, list) and isinstance(step, int):
            path.append(step)
            keys = keys[step]
    return path


def _wanted(problem: ErrorDetails) -> str:
    message = problem["msg"].removeprefix("Input should be ").replace("'", '"')
    return _KINDS.get(problem["type"], message)
