"""The block types, and what it takes to write another."""

from loopfold.blocks._arithmetic import Gain, Mux, Product, Sum, Switch
from loopfold.blocks._block import Block, Source
from loopfold.blocks._clock import Clock
from loopfold.blocks._data import DataForward, DataInverse, DataObserver
from loopfold.blocks._dynamics import Delay, Filter, Integrator, VariableDelay
from loopfold.blocks._first_value import FirstValue
from loopfold.blocks._formulas import ODE, Function
from loopfold.blocks._linear import LinearBlock
from loopfold.blocks._models import StateSpace, TransferFunction
from loopfold.blocks._nonlinear import DeadZone, Lookup, Quantizer, RateLimiter, Relay, Saturation
from loopfold.blocks._pid import PID
from loopfold.blocks._plant import Plant
from loopfold.blocks._predictive import DataPredictive
from loopfold.blocks._sources import (
    PRBS,
    Chirp,
    Constant,
    Input,
    Noise,
    Playback,
    Pulse,
    Ramp,
    Schedule,
    Sine,
    Step,
)
from loopfold.blocks._subsystem import Subsystem
from loopfold.program._signal import Signal

__all__ = [
    "ODE", "PID", "PRBS", "Block", "Chirp", "Clock", "Constant", "DataForward", "DataInverse", "DataObserver",
    "DataPredictive", "DeadZone", "Delay", "Filter", "FirstValue", "Function", "Gain", "Input", "Integrator",
    "LinearBlock", "Lookup", "Mux", "Noise", "Plant", "Playback", "Product", "Pulse", "Quantizer", "Ramp",
    "RateLimiter", "Relay", "Saturation", "Schedule", "Signal", "Sine", "Source", "StateSpace", "Step",
    "Subsystem", "Sum", "Switch", "TransferFunction", "VariableDelay",
]  # fmt: skip
