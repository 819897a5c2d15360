"""A dict that refuses a change which would have no effect."""

from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

from loopfold._errors import LoopfoldError

_Value = TypeVar("_Value")


class ReadOnlyError(LoopfoldError, TypeError):
    pass


class ReadOnly(dict[str, _Value]):
    """`advice` says how to make the change. A copy is a plain dict."""

    def __init__(self, items: Mapping[str, _Value], advice: str) -> None:
        super().__init__(items)
        self._advice = advice

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise ReadOnlyError(self._advice)

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
