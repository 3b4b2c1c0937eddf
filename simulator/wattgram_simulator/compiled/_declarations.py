"""Adds to a copy of the source the declarations that mypyc needs and MicroPython cannot read.

Every line keeps its meaning. Constants become `Final`, the link's tuples get the types of their
fields, and each class is declared open to subclasses and to pickling.
"""

import ast

from wattgram_protocols.link.messages import Order, Report

__all__ = ["declare"]

_TUPLES = {kind.__name__: kind._fields for kind in (Report, Order)}

_IMPORTS = """
import typing as _typing
from mypy_extensions import mypyc_attr as _mypyc_attr
_new_tuple: _typing.Final[_typing.Any] = tuple.__new__
"""
# mypyc's own would leave out the attributes that a subclass in plain Python has added.
_GET_STATE = """
def __getstate__(self) -> object:
    names = [name for name in getattr(self, "__mypyc_attrs__") if hasattr(self, name)]
    return getattr(self, "__dict__", None), {name: getattr(self, name) for name in names}
"""


def declare(source: str, compiled: bool) -> str:
    """A module that is not `compiled` is only read, for its constants and types."""
    tree = ast.parse(source)
    assigned = [
        node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    ]
    body: list[ast.stmt] = [*ast.parse(_IMPORTS).body]
    for node in tree.body:
        if isinstance(node, ast.Assign):
            body += _constants(node, assigned)
        elif compiled and isinstance(node, ast.ClassDef):
            body += _plain_class(node) if node.bases or node.decorator_list else _open_class(node)
        else:
            body.append(node)
    tree.body = body
    return ast.unparse(_Calls().visit(tree) if compiled else tree)


def _constants(node: ast.Assign, assigned: list[str]) -> list[ast.stmt]:
    target, value = node.targets[0], node.value
    if len(node.targets) > 1:
        return [node]
    if isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        pairs = list(zip(target.elts, value.elts, strict=True))
    else:
        pairs = [(target, value)]
    lines = []
    for target, value in pairs:
        name = ast.unparse(target)
        if _calls(value, "namedtuple") and name in _TUPLES:
            lines.append(f"{name} = _typing.NamedTuple({name!r}, [")
            lines += [f"({field!r}, int)," for field in _TUPLES[name]] + ["])"]
        elif isinstance(target, ast.Name) and name.isupper() and assigned.count(name) == 1:
            if isinstance(value, ast.Call) and _calls(value, "const"):
                value = value.args[0]
            lines.append(f"{name}: _typing.Final = {ast.unparse(value)}")
        elif name[0].isupper() and isinstance(value, ast.Subscript | ast.BinOp):
            lines.append(f"{name}: _typing.TypeAlias = {ast.unparse(value)}")
        else:
            return [node]
    return ast.parse("\n".join(lines)).body


def _plain_class(node: ast.ClassDef) -> list[ast.stmt]:
    """Models, data classes and the like read their own annotations, which mypyc would simplify."""
    return ast.parse(f"{node.name}: _typing.Any\nexec({ast.unparse(node)!r}, globals())").body


def _open_class(node: ast.ClassDef) -> list[ast.stmt]:
    """Its properties and its methods' other names are set on the finished class."""
    opened = ast.parse("_mypyc_attr(allow_interpreted_subclasses=True)", mode="eval")
    node.decorator_list = [opened.body]
    body: list[ast.stmt] = []
    after: list[ast.stmt] = []
    for line in node.body:
        if not isinstance(line, ast.Assign):
            body.append(line)
        elif (name := ast.unparse(line.targets[0])) != "__slots__":
            value = ast.unparse(line.value)
            if isinstance(line.value, ast.Name):
                value = f"getattr({node.name}, {value!r})"
            after += ast.parse(f"setattr({node.name}, {name!r}, {value})").body
    node.body = body + ast.parse(_GET_STATE).body
    return [node, *after]


class _Calls(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        if _calls(node, "sum") and isinstance(terms := node.args[0], ast.GeneratorExp):
            # mypyc would add these up itself, and from Python 3.12 `sum` rounds in another way.
            node.args[0] = ast.ListComp(terms.elt, terms.generators)
        if _calls(node, "reversed"):
            # mypyc 2.5 fails on its own loop over a reversed list whose items have no known type.
            return ast.Call(ast.Name("iter"), [node], [])
        name = ast.unparse(node.func)
        if name in _TUPLES and len(node.args) == len(_TUPLES[name]):
            # What a named tuple's own constructor does, which is written in Python.
            fields = ast.unparse(ast.Tuple(node.args))
            made = f"_typing.cast({name}, _new_tuple({name}, {fields}))"
            return ast.parse(made, mode="eval").body
        return node


def _calls(node: ast.expr, name: str) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) == name
