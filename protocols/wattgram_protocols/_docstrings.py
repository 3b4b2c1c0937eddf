"""Reads the docstrings under a class's fields, which Python itself does not keep."""

import ast
import inspect
import textwrap
from itertools import pairwise


def field_docstrings(owner: type) -> dict[str, str]:
    """The first paragraph of each, by the field's name. Inherited fields are left out."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
    found = {}
    for pair in pairwise(ast.iter_child_nodes(definition)):
        match pair:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = " ".join(text.partition("\n\n")[0].split())
    return found
