"""What to write for the blocks that other tools have under other names."""

import re

_FUNCTION = 'a "Function", as in {{"type": "Function", "in": {{{}}}, "expr": "{}"}}'.format
_OF_ONE, _OF_TWO = '"x": "e"', '"a": "u1", "b": "u2"'

_EQUIVALENTS = {
    "derivative differentiator discretederivative": (
        'a "TransferFunction" with "num": [1, 0], "den": [tf, 1] and "domain": "s", where tf is the time '
        'constant of its filter; or a "PID" with only "kd" and "tf"'
    ),
    "difference": 'a "TransferFunction" with "num": [1, -1], "den": [1] and "domain": "z^-1"',
    "transportdelay deadtime timedelay pade": (
        'a "Delay" with "samples": "round(2.5/dt)" for 2.5 s; or the key "delay", in seconds, on a "Plant" '
        'or a "TransferFunction"'
    ),
    "variabletransportdelay variabletimedelay variableintegerdelay": 'a "VariableDelay"',
    "unitdelay memory integerdelay": 'a "Delay"',
    "abs absolute absolutevalue": _FUNCTION(_OF_ONE, "abs(x)"),
    **{name: _FUNCTION(_OF_ONE, f"{name}(x)") for name in ("sign", "sqrt", "exp", "log", "cos", "tanh")},
    "fcn math mathfunction trigonometricfunction expression": _FUNCTION(_OF_ONE, "sin(x)**2"),
    "min minimum minmax lowselect": _FUNCTION(_OF_TWO, "min(a, b)"),
    "max maximum highselect": _FUNCTION(_OF_TWO, "max(a, b)"),
    "compare comparator relationaloperator": _FUNCTION(_OF_TWO, "a > b"),
    "logic logicaloperator and or not": _FUNCTION(_OF_TWO, "a and not b"),
    "dotproduct matrixmultiply": _FUNCTION(_OF_TWO, "a @ b"),
    "clock time digitalclock": 'a "Function" with "expr": "t"',
    "add subtract summer": 'a "Sum", as in "in": ["r", "-y"]',
    "multiply divide": 'a "Product", as in "in": ["a", "/b"]',
    "demux selector": 'the element where it is read, as in "in": "y[0]"',
    "zeroorderhold zoh sampleandhold ratetransition sampler": 'a "Mux" with "every"',
    "scope outport output toworkspace": 'the name of the signal under "outputs"',
    "inport": 'an "Input"',
    "transferfcn tf zpk zeropole leadlag lag notch discretetransferfcn": 'a "TransferFunction"',
    "lowpass lowpassfilter": 'a "Filter"',
    "ss": 'a "StateSpace"',
    "pi pd pidcontroller": 'a "PID"',
    "limiter limit clamp clip": 'a "Saturation"',
    "hysteresis onoff": 'a "Relay"',
    "lookuptable lookup2d table interpolation": 'a "Lookup"',
    "repeatingsequence signalbuilder profile piecewise sequence stairs": 'a "Schedule"',
    "fromfile fromworkspace": 'a "Playback" of a "data" entry',
    "random randomnumber whitenoise": 'a "Noise"',
    "square squarewave pulsegenerator": 'a "Pulse"',
    "enabledsubsystem enable": 'a "Subsystem" with "enable"',
}


def instead_of(name: str) -> str | None:
    """A sentence of advice, if `name` is what another tool calls something that Loopfold can do."""
    plain = re.sub(r"[\W_]", "", name).casefold()
    return next((f"Write {text}." for names, text in _EQUIVALENTS.items() if plain in names.split()), None)
