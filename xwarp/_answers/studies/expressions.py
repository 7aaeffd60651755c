"""What a formula's factors may hold. They are Python, and may come from a file's column names."""

import ast
import re
from typing import NamedTuple

import numpy as np

_TRANSFORMS = {
    *("C", "I", "Q", "center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc"),
    *("log", "log2", "log10", "exp", "exp2", "exp10", "abs"),
    *("Treatment", "Sum", "Helmert", "Diff", "Poly"),
}
_CODINGS = {"treatment", "sum", "helmert", "diff", "poly", "SAS"}
_OF_NUMPY = {"where", "clip", "round", "pi"}  # besides its ufuncs
_SUMMARIES = {"mean", "median", "std", "min", "max"}
_PLAIN = (
    *(ast.Expression, ast.Constant, ast.List, ast.Tuple, ast.keyword, ast.Load),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


class Named(NamedTuple):
    """The facts in an expression."""

    facts: set[str]
    as_groups: set[str]  # those that stand alone in C()


def facts_in(expression: str) -> Named:
    """It is refused unless it holds only facts, numbers, arithmetic and known transforms."""
    as_python = re.sub(r"`([^`]*)`", lambda name: f"Q({name[1]!r})", expression)
    try:
        tree = ast.parse(as_python.strip(), mode="eval")
    except SyntaxError:
        raise _refusal(expression) from None
    named = Named(set(), set())
    _read(tree, named, expression)
    return named


def _read(node: ast.AST, named: Named, expression: str) -> None:
    children = list(ast.iter_child_nodes(node))
    if (fact := _fact(node)) is not None:
        named.facts.add(fact)
        return
    if _is_a_transform(node):
        return
    if isinstance(node, ast.Call):
        if _is_a_summary(node):
            children = [node.func.value]  # type: ignore[attr-defined]
        elif not _is_a_transform(node.func):
            raise _refusal(expression)
        if ast.unparse(node.func) == "C" and node.args and (fact := _fact(node.args[0])):
            named.as_groups.add(fact)
            children.remove(node.args[0])
            named.facts.add(fact)
    elif not isinstance(node, _PLAIN):
        raise _refusal(expression)
    for child in children:
        _read(child, named, expression)


def _fact(node: ast.AST) -> str | None:
    match node:
        case ast.Name(name) if name not in _TRANSFORMS:
            return name
        case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
            return name
    return None


def _is_a_transform(node: ast.AST) -> bool:
    match node:
        case ast.Name(name):
            return name in _TRANSFORMS
        case ast.Attribute(ast.Name("contr"), name):
            return name in _CODINGS
        case ast.Attribute(ast.Name("np"), name):
            return name in _OF_NUMPY | _SUMMARIES or isinstance(vars(np).get(name), np.ufunc)
    return False


def _is_a_summary(call: ast.Call) -> bool:
    """As in `age - age.mean()`."""
    is_a_method = isinstance(call.func, ast.Attribute) and call.func.attr in _SUMMARIES
    return is_a_method and not call.args and not call.keywords


def _refusal(expression: str) -> ValueError:
    return ValueError(
        f"A formula cannot hold {expression!r}. It may use facts, arithmetic, C(), log(), "
        "center(), poly(), bs() and NumPy's functions. Put an odd name between backticks."
    )
