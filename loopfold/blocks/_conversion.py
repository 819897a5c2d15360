"""The systems of python-control and scipy.signal as the keys of a block. Neither is imported for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from loopfold._errors import LoopfoldError
from loopfold.blocks._notation import as_pairs, origin, polynomial_form, root_form
from loopfold.lti._algebra import transposed
from loopfold.lti._minimal import minreal
from loopfold.lti._realization import from_paths, to_roots
from loopfold.lti._system import LinearSystem


def model_keys(system: Any, kind: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Keys of a block of this kind, beside those `given`. A Plant keeps the form that `system` has."""
    libraries = {base.__module__.partition(".")[0] for base in type(system).__mro__}
    if not (libraries & {"control", "scipy"} and any(hasattr(system, name) for name in ("A", "num", "gain"))):
        raise LoopfoldError(
            f"a {type(system).__name__} is not a linear system with a model. Give a transfer function or a "
            "state space from python-control or scipy.signal."
        )
    if "control" in libraries and system.dt is None and "domain" not in given and not _is_static(system):
        raise LoopfoldError(
            'the system\'s dt is None, so it could be continuous or discrete. Say which, with domain="s" or '
            'domain="z".'
        )
    domain = given.get("domain", "z" if system.dt else "s")
    keys: dict[str, Any] = {"domain": domain}
    if system.dt and system.dt is not True:
        keys["dt"] = system.dt
    if kind == "StateSpace" or (kind == "Plant" and (hasattr(system, "A") or "x0" in given)):
        matrices = _matrices(system, domain)
        return {**{name: getattr(matrices, name) for name in "ABCD"}, **keys}
    if hasattr(system, "num"):
        num, den = _polynomials(system)
        return (
            {"num": num, "den": den, **keys}
            if num[1:] or num[0][1:]
            else {"num": num[0][0], "den": den[0][0], **keys}
        )
    if (matrices := _matrices(system, domain)).D.size != 1:
        raise LoopfoldError(
            "only with one input and one output can this be a TransferFunction. Use StateSpace.from_system."
        )
    zeros, poles, gain = (
        to_roots(matrices, origin(domain))
        if hasattr(system, "A")
        else (system.zeros, system.poles, system.gain)
    )
    return {"zeros": as_pairs(zeros), "poles": as_pairs(poles), "gain": np.real_if_close(gain), **keys}


def _is_static(system: Any) -> bool:
    if hasattr(system, "A"):
        return not system.A.size
    return all(len(each) == 1 for part in _polynomials(system) for row in part for each in row)


def _polynomials(system: Any) -> tuple[list[list[Any]], list[list[Any]]]:
    """Outputs by inputs. A system of scipy.signal has one input, and one denominator."""
    if hasattr(system, "ninputs"):
        return [list(row) for row in system.num], [list(row) for row in system.den]
    rows = np.atleast_2d(system.num)
    return [[row] for row in rows], [[system.den] for _ in rows]


def _matrices(system: Any, domain: str) -> LinearSystem:
    if hasattr(system, "A"):
        return LinearSystem(system.A, system.B, system.C, system.D)
    if hasattr(system, "num"):
        rows = zip(*_polynomials(system), strict=True)
        paths = [[polynomial_form(*path, domain) for path in zip(*row, strict=True)] for row in rows]
    else:
        each = zip(np.atleast_2d(system.zeros), np.ravel(system.gain), strict=True)
        paths = [[root_form(as_pairs(zeros), as_pairs(system.poles), gain, domain)] for zeros, gain in each]
    if paths[1:] or paths[0][1:]:
        return minreal(from_paths(paths), origin(domain))
    # Both libraries realise polynomials in controller form, and that is what an "x0" would refer to.
    return transposed(paths[0][0]) if hasattr(system, "num") else paths[0][0]
