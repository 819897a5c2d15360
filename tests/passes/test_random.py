"""Random linear diagrams, against python-control."""

import control
import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import loopfold as lf
from tests.building import block, white
from tests.passes.folding import driven, folded, model


def network(seed, *, unstable=False):
    """The blocks of a diagram with sums grouped at random, and the system from r and d to y."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 7)
    signals = ["r", "d", *(f"g{n}" for n in range(count))]
    blocks, systems = {"d": block("Input")}, []

    def added(name, terms):
        signed = ["-" * random.integers(2) + term for term in terms]
        systems.append(control.summing_junction(signed, name, dt=0.1))
        if len(signed) > 2:
            blocks[f"{name}_part"], signed = block("Sum", signed[1:]), [signed[0], f"{name}_part"]
        blocks[name] = block("Sum", signed)

    for n in range(count):
        others = random.choice(signals, random.choice([0, 0, 1, 2]), replace=False)
        added(f"e{n}", list(dict.fromkeys([f"g{n - 1}" if n and random.random() < 0.7 else "r", *others])))
        den = np.poly(random.uniform(-0.6, 0.9, random.integers(1, 3)))
        num = random.uniform(0.2, 0.6, len(den) - 1)
        if unstable and n == 0:
            den, num = [1, -1.1], [0.6]
        blocks[f"g{n}"] = model(f"e{n}", num, den)
        systems.append(control.ss(control.tf(num, den, 0.1), inputs=f"e{n}", outputs=f"g{n}"))
    read = {term.lstrip("-") for each in blocks.values() if each["type"] == "Sum" for term in each["in"]}
    added("y", [name for name in signals[1:] if name not in read or name == signals[-1]])
    return blocks, control.interconnect(systems, inplist=["r", "d"], outlist=["y"], check_unused=False)


def assert_agrees(blocks, system):
    outcome = lf.collapse(driven(blocks))
    u = white(2, 200)
    wanted = control.forced_response(system, U=u).outputs[0]
    got = lf.simulate(outcome.diagram, inputs={"r": u[0], "d": u[1]})["y"]
    np.testing.assert_allclose(got, wanted, rtol=0, atol=1e-6 * np.abs(wanted).max())
    assert [kind for _, kind in outcome.diagram.graph.nodes(data="type")].count("DataForward") == 1, outcome
    assert lf.collapse(outcome.diagram).steps == ()


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_stable_diagrams_become_one_block(seed):
    blocks, system = network(seed)
    assume(np.abs(system.poles()).max() < 0.99)
    assert_agrees(blocks, system)


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_so_do_those_that_stabilise_an_unstable_part(seed):
    tries = (network(seed + n, unstable=True) for n in range(1000))
    assert_agrees(*next(each for each in tries if np.abs(each[1].poles()).max() < 0.99))


def nested(blocks, outputs, random):
    """The same diagram with some of its blocks moved into a subsystem, and the signals then recorded."""
    inside = {name for name in blocks if blocks[name]["type"] != "Input" and random.random() < 0.5}
    name = f"s{random.integers(10**6)}"

    def reads(each):
        wiring = each.get("in", [])
        return [wiring] if isinstance(wiring, str) else wiring

    def outer(term):
        bare = term.lstrip("-")
        return term.replace(bare, f"{name}.{bare}") if bare in inside else term

    if not inside:
        return blocks, outputs
    ports = sorted({term.lstrip("-") for each in inside for term in reads(blocks[each])} - inside)
    inner = {port: block("Input") for port in ports} | {each: blocks[each] for each in sorted(inside)}
    rest = {
        key: each | ({"in": [outer(term) for term in reads(each)]} if "in" in each else {})
        for key, each in blocks.items()
        if key not in inside
    }
    offered = {term.lstrip("-") for key in rest for term in reads(blocks[key])} | set(outputs)
    rest[name] = block(
        "Subsystem",
        {port: port for port in ports},
        diagram={"blocks": inner, "outputs": sorted(offered & inside)},
    )
    return rest, [outer(each) for each in outputs]


@settings(max_examples=20)
@given(st.integers(0, 10**6))
def test_walls_limits_rates_and_recorded_signals_change_no_result(seed):
    blocks, system = network(seed)
    assume(np.abs(system.poles()).max() < 0.99)
    random = np.random.default_rng(seed)
    for name in [name for name in blocks if name.startswith("g") and random.random() < 0.2]:
        blocks[name] = block("Saturation", f"{name}_raw", lower=-0.3, upper=0.4) | {"in": f"{name}_raw"}
        blocks[f"{name}_raw"] = model(f"e{name[1:]}", [0.4], [1, -0.5])
    for name in [name for name in blocks if name != "d" and random.random() < 0.1]:
        blocks[name] |= {"every": 2}
    outputs = ["y", *(name for name in blocks if name != "y" and random.random() < 0.1)]
    outcome = folded(driven(*nested(blocks, outputs, random)))
    assert lf.collapse(outcome.diagram).steps == ()
    assert "Not merged" not in str(outcome), outcome.notes
