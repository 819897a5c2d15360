"""Options that hold several numbers."""

from loopfold._errors import LoopfoldError


def numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise LoopfoldError(f'{option} cannot be "{text}". Give numbers, with commas between them.') from None


def pairs(option: str, texts: list[str]) -> list[list[float]]:
    """The ranges of an option that is written LO,HI, and may be repeated."""
    text = ",".join(texts)
    values = numbers(option, text)
    if len(values) % 2:
        raise LoopfoldError(f'{option} "{text}" is incomplete. Write it as LO,HI.')
    return [values[start : start + 2] for start in range(0, len(values), 2)]
