"""Units, as headers write them."""

import re
import unicodedata
from fractions import Fraction

_SPELLINGS = {
    Fraction(1, 10**12): "ps",
    Fraction(1, 10**9): "ns nsec nanos nanosecond nanoseconds",
    Fraction(1, 10**6): "us μs usec μsec micros microsecond microseconds",
    Fraction(1, 10**3): "ms msec msecs millis millisec millisecond milliseconds millisekunden мс",
    Fraction(1): "s sec secs second seconds sek sekunde sekunden seconde secondes seg segundos с сек 秒",
    Fraction(60): "min mins minute minutes minuten minutos мин 分",
    Fraction(3600): "h hr hrs hour hours std stunden heures horas ч",
    Fraction(86400): "d day days tage jours",
}
_SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]([^()\[\]{}]*)[)\]}]")
_PHYSICAL = re.compile(
    r"[(\[].*[)\]]|[^\s(\[]*[/%°^][^(\[]*|-|[kmμM]?(?:V|A|W|N|Pa|Hz|Nm|bar|m|g|[lL])|[KCF]"
    r"|(?i:volts?|amps?|amperes?|deg ?[cfk]?|rad|rpm|psi[ag]?|ppm|percent|pct|units?|counts?|sequence)"
)


def seconds_in(unit: str) -> Fraction | None:
    return _SECONDS.get(unicodedata.normalize("NFKC", unit).casefold().strip(" .()[]"))


def is_unit(text: str) -> bool:
    return bool(_PHYSICAL.fullmatch(unicodedata.normalize("NFKC", text)) or seconds_in(text))


def split_unit(label: str) -> tuple[str, str]:
    """ "Flow (l/min)" as "Flow" and "l/min". The unit is empty unless it stands last, in brackets."""
    parts = _BRACKETED.fullmatch(label)
    return (parts[1], parts[2].strip()) if parts else (label, "")


def stated_unit(name: str, unit: str) -> str:
    """The unit of a column, from its own row or from its name. The 0 of "gyro[0]" is none."""
    unit = unit.strip("()[]") or split_unit(name)[1]
    return "" if unit.isdigit() else unit


def time_unit(label: str) -> str:
    """The unit of time that a label such as "t [ms]", "time_min" or "ElapsedMs" names, if any."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label))
    unit = split_unit(label)[1]
    if unit.isdigit():
        unit = ""
    if seconds_in(unit) or re.search(r"[\d:]", unit):
        return unit
    # One letter names a unit only at the end: the d of "d_time" does not.
    named = [word for word in words if seconds_in(word) and (len(word) > 1 or word == words[-1])]
    if not named or re.search(r"(?i)\bof (?:the )?day\b", " ".join(words)):
        return unit or next((word for word in named if word.casefold() != "day"), "")
    return str(named[-1])
