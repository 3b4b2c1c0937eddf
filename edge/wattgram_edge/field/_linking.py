"""Prepares the sources for mpy-cross. The code is the same, in fewer modules.

Each module costs a board's heap half a kilobyte, however little it holds. So small parts, such
as the controller's, are files of their own for readers, and share a module as bytecode.
"""

import ast
from copy import deepcopy

from wattgram_protocols.errors import InputError
from wattgram_protocols.link.compat import TICKS_MASK

__all__ = ["link"]

# Each host that names one of these gets a copy. The hosts are lent, so a copy costs only flash.
_COPIED = (
    "wattgram_firmware.console.readable",
    "wattgram_firmware.console.units",
    "wattgram_firmware.console.values",
    "wattgram_firmware.saving",
    "wattgram_protocols.link.settings",
)
# Each host takes in the modules whose names start so, except those that others import too.
_HOSTS = {
    # Before the loop, which would find that its controller is imported from outside.
    "wattgram_boards.drivers.ecoport": (
        "wattgram_firmware.control.heat_pump_tank",
        "wattgram_firmware.cta2045.",
        "wattgram_protocols.cta2045",
    ),
    "wattgram_firmware.loop": ("wattgram_firmware.control.", "wattgram_firmware.mains"),
    "wattgram_firmware.console.shell": ("wattgram_firmware.console.terminal",),
    "wattgram_boards.drivers.probes": ("wattgram_boards.drivers.ds18b20",),
    "wattgram_boards.drivers.wifi": ("wattgram_firmware.udp",),
    "wattgram_boards.drivers.line": ("wattgram_firmware.rs485", "wattgram_protocols.link.envelope"),
    "wattgram_firmware.answers": ("wattgram_firmware.saving",),
    "wattgram_firmware.remote": _COPIED,
    "wattgram_firmware.console.edit": _COPIED,
    "wattgram_firmware.console.setup": (*_COPIED, "wattgram_firmware.console.probes"),
    "wattgram_firmware.app": (
        "wattgram_firmware.holiday",
        "wattgram_firmware.journal",
        "wattgram_firmware.panel",
        "wattgram_firmware.settings.band",
        "wattgram_firmware.settings.store",
        "wattgram_firmware.uplink",
        "wattgram_protocols.link._ccm",
        "wattgram_protocols.link._frames",
        "wattgram_protocols.link.board_end",
    ),
}
# These load only on some boards. They take a joined part from its host, and do not keep it apart.
_GUESTS = (
    "wattgram_boards.drivers.ecoport",
    "wattgram_firmware.control.heat_pump_room",
    "wattgram_firmware.control.sg_ready",
    "wattgram_firmware.control.upper",
)
_COMPILE_TIME = ("const", "TYPE_CHECKING", "TICKS_MASK")


def link(sources: dict[str, str]) -> dict[str, str]:
    """Both are texts by path."""
    trees = {path[:-3].replace("/", "."): _parse(path, text) for path, text in sources.items()}
    imports = {name: _imports(tree) for name, tree in trees.items()}
    for module in trees:
        _fold(module, trees, [trees[name] for name in trees if module in imports[name]])
    for host in _HOSTS:
        if host in trees:
            _join(host, trees)
    return {name.replace(".", "/") + ".py": _text(tree) for name, tree in trees.items()}


def _text(tree: ast.Module) -> str:
    """Without the brackets that `unparse` adds, MicroPython builds no tuple for `a, b = c, d`."""
    text = ast.unparse(tree)
    lines = text.encode().split(b"\n")
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple) and node.value.elts:
            line, start = lines[node.lineno - 1], node.value.col_offset
            if line[start:].startswith(b"(") and node.end_lineno == node.lineno:
                lines[node.lineno - 1] = line[:start] + line[start + 1 : -1]
    return b"\n".join(lines).decode()


def _parse(path: str, text: str) -> ast.Module:
    try:
        tree = ast.parse(text, path)
    except SyntaxError as error:
        raise InputError(f"cannot compile {path}: {error}") from None
    if not path.endswith("/compat.py"):
        _RunTime().visit(tree)
    return tree


class _RunTime(ast.NodeTransformer):
    """Leaves out what only type checkers and CPython need. mpy-cross knows `const` by itself."""

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if ast.unparse(node.test) == "TYPE_CHECKING" else node

    def visit_Try(self, node: ast.Try) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        for_cpython = any("from cryptography." in ast.unparse(one) for one in node.handlers)
        return node.body if for_cpython else node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.Constant(TICKS_MASK) if node.id == "TICKS_MASK" else node

    def visit_Assign(self, node: ast.Assign) -> ast.AST | None:
        self.generic_visit(node)
        return None if ast.unparse(node.targets[0]) == "TYPE_CHECKING" else node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        node.names = [alias for alias in node.names if alias.name not in _COMPILE_TIME]
        return node if node.names else None


def _fold(module: str, trees: dict[str, ast.Module], users: list[ast.Module]) -> None:
    """Put in a module's public constants at each use, and leave their names out."""
    values, kept = {}, []
    for node in trees[module].body:
        match node:
            case ast.Assign(
                [ast.Name(name)], ast.Call(ast.Name("const"), [ast.Constant() as value])
            ) if name[0] != "_":
                values[name] = value
            case _:
                kept.append(node)
    if not values:
        return
    trees[module].body = kept
    _Folder(module, values, {*values}).visit(trees[module])
    package, _, short = module.rpartition(".")
    for tree in users:
        _Folder(module, values, set()).visit(tree)
        # An import that nothing needs any more would keep the module loaded, and apart.
        if not any(isinstance(node, ast.Name) and node.id == short for node in ast.walk(tree)):
            needless = ast.dump(ast.ImportFrom(package, [ast.alias(short)], 0))
            tree.body = [node for node in tree.body if ast.dump(node) != needless]


class _Folder(ast.NodeTransformer):
    """Puts in one module's constants. `bare` are those in use without the module's name."""

    def __init__(self, module: str, values: dict[str, ast.Constant], bare: set[str]) -> None:
        self._module, self._values, self._bare = module, values, bare
        self._short = ""

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST | None:
        for alias in node.names[:]:
            if f"{node.module}.{alias.name}" == self._module:
                self._short = alias.name
            elif node.module == self._module and alias.name in self._values:
                self._bare.add(alias.name)
                node.names.remove(alias)
        return node if node.names else None

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        owner = node.value.id if isinstance(node.value, ast.Name) else None
        if owner == self._short and node.attr in self._values:
            return self._values[node.attr]
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return self._values[node.id] if node.id in self._bare else node


def _imports(tree: ast.AST) -> set[str]:
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            found |= {str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)}
    return found


def _join(host: str, trees: dict[str, ast.Module]) -> None:
    parts = {name for name in trees if name.startswith(_HOSTS[host]) and "__init__" not in name}
    parts -= {*_GUESTS}
    while shared := (parts - {*_COPIED}) & set().union(
        *(_imports(trees[name]) for name in {*trees} - parts - {host, *_GUESTS})
    ):
        parts -= shared
    waiting = set(parts)
    owners: dict[str, str] = {}

    def statements(name: str, tree: ast.Module) -> list[ast.stmt]:
        """A part's statements take the place of its first import."""
        _claim(name, tree, owners)
        body: list[ast.stmt] = []
        for node in tree.body:
            if not (isinstance(node, ast.ImportFrom) and node.module in parts):
                body.append(node)
            elif node.module in waiting:
                part = node.module
                waiting.remove(part)
                body += statements(
                    part, deepcopy(trees[part]) if part in _COPIED else trees.pop(part)
                )
        return body

    trees[host].body = statements(host, trees[host])
    for guest in {*_GUESTS} & {*trees}:
        for node in ast.walk(trees[guest]):
            if isinstance(node, ast.ImportFrom) and node.module in parts - {*trees}:
                node.module = host
    renamed = [n for n in ast.walk(trees[host]) if isinstance(n, ast.alias) and n.asname]
    if renamed or _imports(trees[host]) & parts - {*trees}:
        raise InputError(
            f"in {host} and its parts, import only as `from MODULE import NAME`, at the top"
        )


def _claim(module: str, tree: ast.Module, owners: dict[str, str]) -> None:
    """Keep the top-level names of joined modules apart: a private one that is taken is renamed."""
    defined = {node.name for node in tree.body if isinstance(node, ast.ClassDef | ast.FunctionDef)}
    stored = {
        name.id
        for node in tree.body
        if isinstance(node, ast.Assign | ast.AnnAssign)
        for name in ast.walk(node)
        if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store)
    }
    for name in sorted(defined | stored):
        if owners.setdefault(name, module) == module:
            continue
        if name in defined or not name.startswith("_"):
            raise InputError(f"{module} and {owners[name]} both define {name}: rename one")
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id == name:
                node.id = f"{name}_{module.rpartition('.')[2]}"
