"""The systems of python-control and scipy.signal as the keys of a block. Neither is imported for it."""

from typing import Any

import numpy as np

from loopfold._errors import LoopfoldError


def model_keys(system: Any, as_polynomials: bool | None) -> dict[str, Any]:
    """Keys of a TransferFunction or of a StateSpace; with None, of whichever `system` is nearer to."""
    libraries = {base.__module__.partition(".")[0] for base in type(system).__mro__}
    if not (libraries & {"control", "scipy"} and any(hasattr(system, name) for name in ("A", "num", "gain"))):
        raise LoopfoldError(
            f"a {type(system).__name__} is not a linear system with a model. Give a transfer function or a "
            "state space from python-control or scipy.signal."
        )
    keys: dict[str, Any] = {"domain": "z" if system.dt else "s"}
    if system.dt and system.dt is not True:
        keys["dt"] = system.dt
    single = (system.ninputs, system.noutputs) if "control" in libraries else (system.inputs, system.outputs)
    if single == (1, 1) and (not hasattr(system, "A") if as_polynomials is None else as_polynomials):
        polynomials = system.to_tf()
        return {"num": np.ravel(polynomials.num), "den": np.ravel(polynomials.den), **keys}
    if as_polynomials:
        raise LoopfoldError("a TransferFunction has one input and one output. Use StateSpace.from_system.")
    matrices = _matrices(system) if "control" in libraries else system.to_ss()
    return {**{name: getattr(matrices, name) for name in "ABCD"}, **keys}


def _matrices(system: Any) -> Any:
    if hasattr(system, "A"):
        return system
    # python-control realises a transfer matrix only with Slycot, but it realises each path without.
    import control

    outputs, inputs = np.eye(system.noutputs), np.eye(system.ninputs)
    try:
        paths = [
            outputs[:, [row]] * control.ss(system[row, column]) * inputs[[column]]
            for row, column in np.ndindex(system.noutputs, system.ninputs)
        ]
    except ValueError as error:
        raise LoopfoldError(f"python-control cannot realise the system: {error}.") from None
    return sum(paths[1:], paths[0])
