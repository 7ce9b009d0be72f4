"""How many earlier rows a formula reads, so that appended rows need not go through all of them."""

import ast
import math
import re
from functools import lru_cache

import numpy as np
import patsy

# Functions of one row at a time, besides NumPy's universal ones.
_ROW_BY_ROW = ("I", "Q", "C", "center", "standardize", "scale", "bs", "cr", "cc", "np.where", "np.clip")
# These refuse values unlike the fitted ones, such as a lag gives where the earlier rows were cut off.
_STRICT = ("C", "bs")
_ROW_METHODS = ("abs", "clip", "fillna")
_WINDOW_METHODS = ("max", "mean", "median", "min", "std", "sum", "var")
# Their first argument is a number of rows.
_LAG_METHODS = ("diff", "rolling", "shift")
_HARMLESS_KEYWORDS = {"fill_value", "min_periods", "periods", "window", "lower", "upper", "value", "ddof"}


def _is_row_by_row(call: str) -> bool:
    return call in _ROW_BY_ROW or (call.startswith("np.") and isinstance(vars(np).get(call[3:]), np.ufunc))


def reads_other_rows(code: str) -> bool:
    """Whether it may, by calling anything but the functions known to go row by row."""
    return not all(map(_is_row_by_row, re.findall(r"([\w.]+)\s*\(", code)))


def _method(node: ast.AST) -> str | None:
    return node.func.attr if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) else None


def _method_reach(call: ast.Call, owner: ast.AST) -> float:
    """The rows that one method of a Series adds."""
    name = _method(call)
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if not keywords.keys() <= _HARMLESS_KEYWORDS:
        return math.inf
    if name in _ROW_METHODS or (name in _WINDOW_METHODS and _method(owner) == "rolling"):
        return 0
    if name in _LAG_METHODS and len(call.args) <= 1:
        rows = call.args[0] if call.args else keywords.get("periods", keywords.get("window", ast.Constant(1)))
        if isinstance(rows, ast.Constant) and isinstance(rows.value, int):
            return rows.value
    return math.inf


def _reach(node: ast.AST) -> float:
    if isinstance(node, ast.Attribute | ast.Subscript):
        # Such as z.size and z.iloc[0], which depend on where the rows begin.
        return math.inf
    if not isinstance(node, ast.Call):
        return max(map(_reach, ast.iter_child_nodes(node)), default=0)
    inner = max(map(_reach, [*node.args, *node.keywords]), default=0)
    name = ast.unparse(node.func)
    if _is_row_by_row(name):
        return math.inf if inner and name in _STRICT else inner
    if isinstance(node.func, ast.Attribute):
        return max(inner, _reach(node.func.value)) + _method_reach(node, node.func.value)
    return math.inf


@lru_cache(maxsize=64)
def rows_needed(code: str) -> slice:
    """The earlier rows that give one side of a formula its values for later ones: all, unless it is plain."""
    terms = patsy.ModelDesc.from_formula(code).rhs_termlist
    reach = max((_reach(ast.parse(factor.code)) for term in terms for factor in term.factors), default=0)
    return slice(None) if reach == math.inf else slice(-max(int(reach), 1), None)
