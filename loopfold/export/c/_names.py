"""From the names in a diagram to identifiers that C and C++ accept beside any standard header."""

import re
import unicodedata
from collections.abc import Iterable

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await co_return
    co_yield compl concept const const_cast consteval constexpr constinit continue decltype default delete do
    double dynamic_cast else enum explicit export extern false float for friend goto if inline int long
    mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public register
    reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct
    switch template this thread_local throw true try typedef typeid typename typeof typeof_unqual union
    unsigned using virtual void volatile while xor xor_eq
"""

_MACROS = """
    BUFSIZ BYTE_ORDER BIG_ENDIAN CLK_TCK CLOCKS_PER_SEC DECIMAL_DIG DOMAIN FILENAME_MAX FOPEN_MAX I INFINITY
    LITTLE_ENDIAN MAXFLOAT NAN NDEBUG NFDBITS NSIG NULL ONCE_FLAG_INIT OVERFLOW PDP_ENDIAN PLOSS P_tmpdir
    RAND_MAX SING TIME_UTC TLOSS TMP_MAX TSS_DTOR_ITERATIONS UNDERFLOW WCONTINUED WEOF WEXITED WNOHANG WNOWAIT
    WSTOPPED WUNTRACED HUGE WIN32 WIN64 WINNT AVR complex errno far i386 imaginary interface linux
    math_errhandling mips near noreturn sparc stderr stdin stdout sun unix
"""

_RESERVED = frozenset((_KEYWORDS + _MACROS).split())

_RESERVED_FAMILIES = re.compile(
    r"""
    (E[A-Z][A-Z0-9]+ | E2BIG | SIG[A-Z]+[12]? | SNAN(F\d*X?|L)? | (PRI|SCN)[bBdiouxX][A-Z0-9]+
    | (ATOMIC|DBL|EXIT|FD|FE|FLT|FP|HUGE|LC|LDBL|MATH|MB|SEEK|SIG)_\w*[A-Za-z0-9]
    | M_(E|LOG2E|LOG10E|LN2|LN10|PI|PI_2|PI_4|1_PI|2_PI|2_SQRTPI|SQRT2|SQRT1_2)(f\d*x?|l)?
    | (U?(INT\w*|L?LONG|SHRT)|[SUW]?CHAR|BOOL|PTRDIFF|SIZE|WINT)_(MAX|MIN|WIDTH|BIT)
    | L_(tmpnam|ctermid|cuserid) | (u?int\w*|char\d+|size|ptrdiff|wchar|float|double)_t
    | (a?(cos|sin|tan)h?|atan2|cbrt|ceil|copysign|exp|fabs|fdim|floor|fma|fmax|fmin|fmod|frexp|hypot|isfinite
       |isinf|isnan|ldexp|log|log10|lrint|l?round|pow|signbit|sqrt|square|trunc)f
    | (fmi2[A-Z]|FMI2_)\w*[A-Za-z0-9])
    """,
    re.VERBOSE,
)
"""Macros and types of the standard headers, of C, avr-libc and FMI, that are known by their pattern."""

_SYSTEM_NAMES = re.compile(
    r"""
    assert|complex|ctype|errno|fenv|float|inttypes|iso646|limits|locale|math|setjmp|signal|strings?|tgmath
    |std(align|arg|atomic|bool|def|int|io|lib|noreturn)|threads|time|uchar|wchar|wctype|alloca|endian|features
    |unistd|memory|malloc|io|process|atomic|cnd|mtx|sem|fmi2\w*|aux|con|nul|prn|com\d|lpt\d
    """,
    re.VERBOSE | re.IGNORECASE,
)
"""Names that would hide a system header, redefine a function such as sem_init, or be a device on Windows."""

_LONGEST_PREFIX = 48


class Namespace:
    """Hands out identifiers, each only once."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._foreign = frozenset(taken)
        self._taken = set(self._foreign)
        self._numbers: dict[str, int] = {}

    def claim(self, name: str) -> str:
        """`name` if C allows it and it is free, or else the nearest thing."""
        stem = identifier = _spelled(name)
        if not self._is_free(identifier):
            identifier += "_"
        while not self._is_free(identifier):
            self._numbers[stem] = self._numbers.get(stem, 1) + 1
            identifier = f"{stem}_{self._numbers[stem]}_"
        self._taken.add(identifier)
        return identifier

    def claim_all(self, names: Iterable[str]) -> dict[str, str]:
        """An identifier for each name. Those that can stay as they are go first, so that they do."""
        ranked = sorted(names, key=lambda name: _spelled(name) != name or not self._is_free(name))
        return {name: self.claim(name) for name in ranked}

    def numbered(self, stem: str) -> str:
        self._numbers[stem] = self._numbers.get(stem, 0) + 1
        return self.claim(f"{stem}{self._numbers[stem]}")

    def macro_like(self) -> list[str]:
        """The identifiers handed out that some header may define as macros."""
        return sorted(filter(may_be_a_macro, self._taken - self._foreign))

    def _is_free(self, identifier: str) -> bool:
        return not (
            identifier in self._taken or identifier in _RESERVED or _RESERVED_FAMILIES.fullmatch(identifier)
        )


def may_be_a_macro(identifier: str) -> bool:
    """A processor's headers name each register and bit by a macro in capitals, such as SP, ADC or PORTB."""
    return len(identifier) > 1 and identifier.isupper() and not identifier.endswith("_")


def prefix_for(name: str) -> str:
    """What the files, types and functions of a diagram called `name` start with."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name))
    prefix = _spelled("_".join(words))[:_LONGEST_PREFIX].rstrip("_") if words else "diagram"
    return f"diagram_{prefix}" if prefix[0].isdigit() or _SYSTEM_NAMES.fullmatch(prefix) else prefix


def _spelled(name: str) -> str:
    """`name` in ASCII: `c.θ[0]` is c_theta_0. C keeps for itself what starts like _X or __x."""
    spelled = "".join(map(_letter, unicodedata.normalize("NFKD", name)))
    return f"signal{spelled}" if re.match(r"_[A-Z_]|_?$", spelled) else spelled


def _letter(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() else "" if character == "]" else "_"
    if unicodedata.combining(character):
        return ""
    match unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", "SMALL", "LETTER", *_, word] if word.isalpha():
            return word.lower()
        case ["GREEK", "CAPITAL", "LETTER", *_, word] if word.isalpha():
            return word.capitalize()
    return f"u{ord(character):04X}"
