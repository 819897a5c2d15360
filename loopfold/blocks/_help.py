"""What `help` and an editor show of a block's class: its keys, and none of pydantic's workings."""

from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)

_EQUATIONS = ("start", "step", "system", "output_width", "ports", "optional_ports", "marks")


class Documented(ModelMetaclass):
    def __dir__(cls) -> list[str]:
        """The methods that state a block's equations are shown where they are to be written: on a base."""
        hidden = {*dir(BaseModel), *(_EQUATIONS if "type" in vars(cls) else ())}
        return [name for name in super().__dir__() if not name.startswith("_") and name not in hidden]

    @property
    def __signature__(cls) -> Signature:
        fields = dict(cls.model_fields)  # type: ignore[attr-defined]
        source = fields.pop("in_", None)
        listed = [_parameter("source", Parameter.POSITIONAL_ONLY, source)] if source else []
        for name in sorted(fields, key=lambda name: name in ("every", "description")):
            listed.append(_parameter(name, Parameter.KEYWORD_ONLY, fields[name]))
        if len(cls._forms()) > 1:  # type: ignore[attr-defined]
            listed.append(Parameter("keys", Parameter.VAR_KEYWORD))
        return Signature(listed)

    @__signature__.setter
    def __signature__(cls, pydantics: Any) -> None:
        pass


def _parameter(name: str, kind: Any, field: Any) -> Parameter:
    return Parameter(name, kind, default=Parameter.empty if field.is_required() else field.default)
