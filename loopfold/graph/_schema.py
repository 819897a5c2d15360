"""The JSON Schema of a diagram file, made from the classes that read it."""

import inspect
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from loopfold.blocks._block import BaseBlock, Block
from loopfold.blocks._keys import Keys
from loopfold.blocks._registry import block_types
from loopfold.graph._experiments import FileExperiment, InlineExperiment
from loopfold.graph._format import FORMAT, Header


def schema() -> dict[str, Any]:
    """The JSON Schema of format 1, with every block type that is defined or installed.

    >>> lf.schema()["$defs"]["Gain"]["required"]
    ['type', 'in', 'gain']
    """
    types = dict(sorted(block_types().items()))
    definitions: dict[str, Any] = {}
    for name, kind in types.items():
        forms = [_block(form, definitions) for form in kind._forms()]
        definitions[name] = {
            "description": inspect.getdoc(kind),
            **({"anyOf": forms} if forms[1:] else forms[0]),
        }
    definitions["Subsystem"]["properties"]["diagram"] = _reference("diagram")

    definitions["experiment"] = {
        "anyOf": [_keys(form, definitions) for form in (FileExperiment, InlineExperiment)]
    }
    experiments = {"type": "array", "items": _reference("experiment"), "minItems": 1}
    definitions["block"] = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"enum": list(types)}},
        "allOf": [
            {"if": {"properties": {"type": {"const": name}}}, "then": _reference(name)} for name in types
        ],
    }
    definitions["diagram"] = diagram = _keys(Header, definitions)
    diagram["properties"].update(
        format={"const": FORMAT},
        data={"type": "object", "additionalProperties": {"anyOf": [_reference("experiment"), experiments]}},
        blocks={"type": "object", "additionalProperties": _reference("block"), "minProperties": 1},
    )
    return {
        "$schema": GenerateJsonSchema.schema_dialect,
        "title": "Loopfold diagram",
        **diagram,
        "required": ["format", "blocks"],
        "$defs": definitions,
    }


def _block(form: type[BaseBlock], definitions: dict[str, Any]) -> dict[str, Any]:
    keys = _keys(form, definitions)
    keys.pop("description", None)
    properties = keys["properties"] = {"type": {"const": form.type}, **keys["properties"]}
    if issubclass(form, Block) and form.model_fields["in_"].is_required():
        ports = [*form.ports, *form.optional_ports]
        properties["in"].update(
            {"propertyNames": {"enum": ports}} if ports else {"type": ["string", "array"]}
        )
        if form.ports:
            properties["in"].update(type="object", required=list(form.ports))
    return {**keys, "required": ["type", *keys.get("required", [])]}


def _keys(model: type[Keys], definitions: dict[str, Any]) -> dict[str, Any]:
    keys = model.model_json_schema(schema_generator=_Untitled)
    definitions.update(keys.pop("$defs", {}))
    del keys["title"]
    return keys


class _Untitled(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/$defs/{name}"}
