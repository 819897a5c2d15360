"""The XML files of an FMU."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from loopfold.export.c._model import Model
from loopfold.export.c._printer import Port
from loopfold.export.c._text import printable
from loopfold.export.fmu._binary import UNPREFIXED
from loopfold.graph._flat import columns
from loopfold.program._program import Program
from loopfold.program._scalar import Scalar

_CAPABILITIES = (
    "canHandleVariableCommunicationStepSize",
    "canNotUseMemoryManagementFunctions",
    "canGetAndSetFMUstate",
    "canSerializeFMUstate",
)


class Variable(NamedTuple):
    name: str
    reference: int
    """Its place among the inputs, then the outputs, then the time."""
    causality: str
    description: str


def variables(model: Model) -> list[Variable]:
    """FMI 2.0 has only scalars, each with a name of its own. An Input that is also an output gets two."""
    inputs, outputs = _elements(model.inputs), _elements(model.outputs)
    found = {name: Variable(name, i, "input", text) for i, (name, text) in enumerate(inputs)}
    taken = set(found)
    for reference, (name, text) in enumerate(outputs, len(inputs)):
        unique = f"{name}.out" if name in taken else name
        found.setdefault(unique, Variable(unique, reference, "output", text))
    return [*found.values(), Variable("t", len(inputs) + len(outputs), "independent", "The time in seconds.")]


def model_description(model: Model, scalars: Sequence[Variable], guid: str, units: Iterable[str]) -> bytes:
    root = Element("fmiModelDescription", fmiVersion="2.0", modelName=printable(model.title), guid=guid)
    _describe(root, model.description)
    root.attrib.update(generationTool=model.tool, variableNamingConvention="flat")

    interface = SubElement(root, "CoSimulation", modelIdentifier=model.prefix)
    interface.attrib.update(dict.fromkeys(_CAPABILITIES, "true"))
    SubElement(interface, "SourceFiles").extend(Element("File", name=unit) for unit in units)
    categories = SubElement(root, "LogCategories")
    categories.extend(Element("Category", name=name) for name in ("logStatusWarning", "logStatusError"))
    experiment = SubElement(root, "DefaultExperiment", startTime="0.0", stepSize=repr(model.flat.dt))
    if model.flat.duration:
        experiment.set("stopTime", repr(model.flat.duration))
    SubElement(root, "ModelVariables").extend(map(_scalar_variable, scalars))
    root.append(_structure(model.schedule.program, scalars))
    return _document(root)


def build_description(model: Model, units: Iterable[str]) -> bytes:
    """FMI 2.0 takes this file, with its schema and so its version, from FMI 3.0."""
    root = Element("fmiBuildDescription", fmiVersion="3.0")
    configuration = SubElement(root, "BuildConfiguration", modelIdentifier=model.prefix)
    sources = SubElement(configuration, "SourceFileSet", language="C99")
    sources.extend(Element("SourceFile", name=unit) for unit in units)
    purpose = "Define this for a shared library, whose functions have no prefix."
    SubElement(sources, "PreprocessorDefinition", name=UNPREFIXED, optional="true", description=purpose)
    return _document(root)


def _elements(ports: Iterable[Port]) -> list[tuple[str, str]]:
    return [(column, port.description) for port in ports for column in columns({port.name: port.width})]


def _scalar_variable(variable: Variable) -> Element:
    name, reference, causality, description = variable
    element = Element("ScalarVariable", name=name, valueReference=str(reference), causality=causality)
    element.set("variability", "discrete" if causality == "output" else "continuous")
    _describe(element, description)
    SubElement(element, "Real", {"start": "0.0"} if causality == "input" else {})
    return element


def _structure(program: Program, scalars: Sequence[Variable]) -> Element:
    """Between steps no output follows an input. During initialisation they do, through the feedthrough."""
    structure = Element("ModelStructure")
    outputs = [(str(index), each) for index, each in enumerate(scalars, 1) if each.causality == "output"]
    if outputs:
        running, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
        feedthrough = _feedthrough(program)
        for index, output in outputs:
            inputs = sorted(feedthrough[output.reference - program.input_count])
            SubElement(running, "Unknown", index=index, dependencies="")
            SubElement(initial, "Unknown", index=index, dependencies=" ".join(str(i + 1) for i in inputs))
    return structure


def _feedthrough(program: Program) -> list[frozenset[int]]:
    """For each output, the inputs that it reads in the same sample."""
    reads: dict[Scalar, frozenset[int]] = {}
    for scalar in program.scalars:
        own = frozenset([scalar.data] * (scalar.op == "input"))
        reads[scalar] = own.union(*{reads[arg] for arg in scalar.args})
    return [reads[output] for output in program.outputs]


def _describe(element: Element, description: str) -> None:
    if text := printable(description):
        element.set("description", text)


def _document(root: Element) -> bytes:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'.encode()
