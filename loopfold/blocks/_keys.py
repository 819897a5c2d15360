"""The base of every object in a diagram file: checked keys, in which any number may be an expression."""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, ValidationError, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from loopfold._errors import LoopfoldError
from loopfold.blocks._explain import explain
from loopfold.program._expression import parse
from loopfold.program._shapes import Value, described, shaped
from loopfold.program._varying import Varying

if TYPE_CHECKING:
    from loopfold.blocks._recording import Recording


@dataclass(frozen=True)
class Scope:
    """What the names in a block's keys refer to."""

    parameters: Mapping[str, Value] = field(default_factory=dict)
    data: Mapping[str, Recording] = field(default_factory=dict)
    period: float | None = None

    @cached_property
    def variables(self) -> Mapping[str, Value]:
        """The parameters, and `dt` unless one of them has that name."""
        return self.parameters if self.period is None else {"dt": self.period, **self.parameters}


class Keys(BaseModel):
    """Validated in a scope, it holds numbers. Without one, expressions are checked and kept as text."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def _validated(cls, keys: Mapping[str, Any], scope: Scope | None) -> Self:
        instance = object.__new__(cls)
        instance._fill(keys, scope)
        return instance

    def _fill(self, keys: Mapping[str, Any], scope: Scope | None) -> None:
        try:
            self.__pydantic_validator__.validate_python(keys, self_instance=self, context=scope)
        except ValidationError as error:
            known = [info.alias or name for name, info in type(self).model_fields.items()]
            raise LoopfoldError(explain(error, keys, known)) from None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler, /) -> CoreSchema:
        schema: CoreSchema = _taking_expressions(handler(source))
        return schema


def _taking_expressions(schema: Any) -> Any:
    """Pydantic's schema of a class, with each number and each list of numbers in it taking an expression too.

    Doing this here is what lets a block, a user's included, declare a plain `float`.
    """
    if isinstance(schema, list):
        return [_taking_expressions(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    if schema.get("type") in ("float", "int") and not schema.get("strict"):
        return core_schema.with_info_wrap_validator_function(
            partial(_number, schema),
            schema,
            json_schema_input_schema=core_schema.union_schema([schema, core_schema.str_schema()]),
        )
    values = ("default", "metadata", "expected") if isinstance(schema.get("type"), str) else ()
    taking = {key: each if key in values else _taking_expressions(each) for key, each in schema.items()}
    if not (depth := _depth(schema)):
        return taking
    is_free = (
        schema["items_schema"].keys() <= {"type", "metadata"} and schema["items_schema"]["type"] == "float"
    )
    is_free = is_free and "max_length" not in schema and schema.get("min_length", 0) <= 1
    return core_schema.with_info_wrap_validator_function(
        partial(_numbers, depth, is_free),
        taking,
        json_schema_input_schema=core_schema.union_schema([taking, core_schema.str_schema()]),
    )


def _depth(schema: Any) -> int:
    """How many lists lie around a number, if that is what `schema` takes."""
    items = schema.get("items_schema", {}) if schema.get("type") == "list" else {}
    if items.get("type") in ("float", "int"):
        return int(not items.get("strict"))
    return (depth := _depth(items) if items else 0) and depth + 1


def _numbers(depth: int, is_free: bool, value: Any, validate: Any, info: ValidationInfo) -> Any:
    """`is_free` says that any finite numbers will do, so that a long list needs no call for each."""
    if is_free and type(value) is list and value and set(map(type, value)) <= {float, int}:
        with suppress(OverflowError):
            if math.isfinite(sum(numbers := list(map(float, value)))):
                return numbers
    if isinstance(value, str):
        try:
            expression = parse(value)
            if info.context is None:
                return value
            result = expression.value(info.context.variables)
        except LoopfoldError as error:
            raise ValueError(str(error)) from None
        if max(np.ndim(result), 1) != depth:
            raise ValueError(f'"{value}" is {described(shaped(result))}, which does not fit here.')
        value = np.atleast_1d(result).tolist()
    return validate(value)


def _number(schema: Any, value: Any, validate: Any, info: ValidationInfo) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"it must be a number, and is {str(value).lower()}.")
    if isinstance(value, str):
        try:
            expression = parse(value)
            if info.context is None:
                return value
            value = expression.number(info.context.variables)
        except LoopfoldError as error:
            raise ValueError(str(error)) from None
        if schema["type"] == "int" and math.isclose(value, round(value), rel_tol=1e-12):
            value = round(value)
    return _varying(schema, value, validate) if type(value) is Varying else validate(value)


def _varying(schema: Any, value: Varying, validate: Any) -> Any:
    """Once the runs on the other side of each bound have dropped out, the leader stands for the rest."""
    if schema["type"] == "int" or "multiple_of" in schema:
        return validate(value.pinned())
    for bound in schema.keys() & {"gt", "ge", "lt", "le"}:
        getattr(operator, bound)(value, schema[bound])
    validate(value.leading)
    return value
