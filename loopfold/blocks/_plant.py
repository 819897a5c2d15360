"""The physical process."""

from collections.abc import Mapping, Sequence
from typing import Any

from loopfold._errors import LoopfoldError
from loopfold.blocks._block import Kind
from loopfold.blocks._data import DataForward
from loopfold.blocks._models import Model, StateSpace, TransferFunction


class Plant(Model):
    """The physical process, with the keys of a `TransferFunction`, a `StateSpace` or a `DataForward`.

    It behaves as that block does, but `collapse` absorbs it only when it is named.

        Plant("u", num=[1], den=[2, 1], domain="s")
    """

    def __new__(cls, /, *arguments: Any, **keys: Any) -> Any:
        return object.__new__(cls._form(keys) if cls is Plant else cls)

    @classmethod
    def _forms(cls) -> Sequence[Kind]:
        return _TransferFunctionPlant, _StateSpacePlant, _RecordedPlant

    @classmethod
    def _form(cls, keys: Mapping[str, Any]) -> Kind:
        if not keys.keys() & {"num", "den", "zeros", "poles", "gain", "A", "B", "C", "data"}:
            raise LoopfoldError(
                'a Plant needs "num" and "den"; or "poles"; or "A", "B" and "C"; or "data". Add them.'
            )
        return max(cls._forms(), key=lambda form: len(keys.keys() & form.model_fields))


class _TransferFunctionPlant(Plant, TransferFunction):
    pass


class _StateSpacePlant(Plant, StateSpace):
    pass


class _RecordedPlant(Plant, DataForward):
    pass
