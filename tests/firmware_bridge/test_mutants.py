"""The tests of the safety function and the inbox are tested: one must fail for each changed comparison.

A mutant negates a comparison, moves its edge, or swaps `min` with `max` or `and` with `or`.
"""

import ast
import copy
import inspect
import itertools
from functools import partial, reduce

import pytest

from cohaul.firmware_bridge import inbox, safety
from tests.firmware_bridge import test_arm_safety, test_differential_safety, test_inbox, test_safety

SUITES = {safety: (test_safety, test_arm_safety, test_differential_safety), inbox: (test_inbox,)}
SWAPS = {
    ast.Lt: (ast.GtE, ast.LtE),
    ast.LtE: (ast.Gt, ast.Lt),
    ast.Gt: (ast.LtE, ast.GtE),
    ast.GtE: (ast.Lt, ast.Gt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
}
# At the edge itself, both sides of these give the same output.
EQUIVALENT = {
    "length < limit",
    "-limit < value <= limit",
    "-limit <= value < limit",
    "world.real >= 0",
    "world.imag >= 0",
    "velocity.real >= 0",
}


def variations(node):
    """Functions that each change a copy of this node in place."""
    if isinstance(node, ast.Compare):
        for index, operator in enumerate(node.ops):
            for other in SWAPS[type(operator)]:
                yield lambda node, index=index, other=other: node.ops.__setitem__(index, other())
    elif isinstance(node, ast.BoolOp):
        yield lambda node: setattr(node, "op", ast.Or() if isinstance(node.op, ast.And) else ast.And())
    elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("min", "max"):
        yield lambda node: setattr(node.func, "id", "max" if node.func.id == "min" else "min")


def functions(module):
    for node in ast.parse(inspect.getsource(module)).body:
        owner = [node.name] if isinstance(node, ast.ClassDef) else []
        for each in node.body if owner else [node]:
            if isinstance(each, ast.FunctionDef):
                yield reduce(getattr, [*owner, each.name], module), each


def mutants(module):
    """The function, the changed expression, and the code with that change."""
    for function, tree in functions(module):
        for place, node in enumerate(ast.walk(tree)):
            for change in variations(node):
                changed = copy.deepcopy(tree)
                expression = next(itertools.islice(ast.walk(changed), place, None))
                change(expression)
                names = dict(vars(module))
                exec(compile(ast.Module([changed], []), module.__file__, "exec"), names)
                yield function, ast.unparse(expression), names[tree.name].__code__


def cases(suite):
    """Each test with each of its parameters. Those that draw examples at random are too slow for this."""
    for name, test in vars(suite).items():
        if name.startswith("test_") and not hasattr(test, "hypothesis"):
            (names, rows), *_ = [mark.args for mark in getattr(test, "pytestmark", ())] or [((), [()])]
            yield from (partial(test, row) if isinstance(names, str) else partial(test, *row) for row in rows)


def fails(case):
    try:
        case()
    except Exception:
        return True
    return False


@pytest.mark.parametrize("module", SUITES, ids=["safety", "inbox"])
def test_every_mutant_makes_a_test_fail(module, monkeypatch):
    tests, tried, survivors = [case for suite in SUITES[module] for case in cases(suite)], 0, []
    assert not any(map(fails, tests))
    for function, expression, code in mutants(module):
        tried += 1
        with monkeypatch.context() as patch:
            patch.setattr(function, "__code__", code)
            if expression not in EQUIVALENT and not any(map(fails, tests)):
                survivors.append(f"{function.__name__}: {expression}")
    assert tried > 30
    assert not survivors, "\n".join(survivors)
