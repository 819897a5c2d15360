"""The base of every object in a diagram file: checked keys, in which any number may be an expression."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, ValidationError, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from loopfold._errors import LoopfoldError
from loopfold.blocks._explain import explain
from loopfold.program._expression import parse

if TYPE_CHECKING:
    from loopfold.blocks._recording import Recording


@dataclass(frozen=True)
class Scope:
    """What the names in a block's keys refer to."""

    parameters: Mapping[str, float] = field(default_factory=dict)
    data: Mapping[str, Recording] = field(default_factory=dict)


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
    """Pydantic's schema of a class, with each number in it taking an expression too.

    Doing this here is what lets a block, a user's included, declare a plain `float`.
    """
    if isinstance(schema, list):
        return [_taking_expressions(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    if schema.get("type") in ("float", "int") and not schema.get("strict"):
        return core_schema.with_info_wrap_validator_function(
            partial(_number, schema["type"] == "int"),
            schema,
            json_schema_input_schema=core_schema.union_schema([schema, core_schema.str_schema()]),
        )
    values = ("default", "metadata", "expected") if isinstance(schema.get("type"), str) else ()
    return {key: each if key in values else _taking_expressions(each) for key, each in schema.items()}


def _number(whole: bool, value: Any, validate: Any, info: ValidationInfo) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"it must be a number, and is {str(value).lower()}.")
    if isinstance(value, str):
        try:
            expression = parse(value)
            if info.context is None:
                return value
            value = expression.number(info.context.parameters)
        except LoopfoldError as error:
            raise ValueError(str(error)) from None
        if whole and math.isclose(value, round(value), rel_tol=1e-12):
            value = round(value)
    return validate(value)
