"""Tells whether the code behind a stored result has changed.

It reads source files and runs none, so a recipe's imports inside functions are followed without loading
TensorFlow. Only a name that is computed at run time, as in `import_module(name)`, cannot be followed.
"""

import ast
import sys
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from hashlib import sha256
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import distribution, packages_distributions
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import NamedTuple

from bci_stream.training.recipe import recipe_module

_PACKAGE = "bci_stream"
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}


class Code(NamedTuple):
    modules: dict[str, str]  # a digest for each module of ours or the user's
    libraries: dict[str, str]  # a digest for each installed library that those modules import


class _Source(NamedTuple):
    digest: str
    imports: tuple[str, ...]  # names that may be modules; relative names start with a dot


def code_behind(roots: Iterable[str]) -> Code:
    """The modules named in `roots`, and all that they import, directly or not."""
    modules: dict[str, str] = {}
    libraries: dict[str, str] = {}
    waiting, seen = list(roots), {""}
    while waiting:
        name = waiting.pop()
        top = name.partition(".")[0]
        if name in seen or top in sys.stdlib_module_names:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])  # importing a module runs its package's __init__
        if _is_library(top):
            libraries[top] = _library_digest(top)
            continue
        spec = _find(name)
        if spec is None:
            continue
        source = _read(spec)
        modules[name] = source.digest
        waiting += [_absolute(imported, name, spec) for imported in source.imports]
    return Code(dict(sorted(modules.items())), dict(sorted(libraries.items())))


def module_digest(name: str) -> str | None:
    """Ignores comments, docstrings, layout and the wording of errors. None if there is no such module."""
    spec = _find(name)
    return _read(spec).digest if spec else None


def _absolute(imported: str, importer: str, spec: ModuleSpec) -> str:
    is_package = spec.submodule_search_locations is not None
    package = importer if is_package else importer.rpartition(".")[0]
    try:
        return resolve_name(imported, package)
    except ImportError:  # a relative import that leaves its package fails when it runs, too
        return ""


def _find(name: str) -> ModuleSpec | None:
    """Like `find_spec`, which would import the packages above the module."""
    package, _, last = name.rpartition(".")
    if not package:
        try:
            return find_spec(name)
        except ValueError:  # a module that has no file, such as an interactive __main__
            return None
    folders = getattr(sys.modules.get(package), "__path__", None)
    if folders is None:
        parent = _find(package)
        folders = parent.submodule_search_locations if parent else None
    return PathFinder.find_spec(last, list(folders)) if folders else None


def _is_library(top: str) -> bool:
    """Whether this top-level module is installed. An editable install counts as the user's source."""
    spec = None if top == _PACKAGE else _find(top)
    if spec is None:
        return False
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return not _LIBRARY_FOLDERS.isdisjoint(Path(place).parts) and top in _distribution_names()


@cache
def _distribution_names() -> dict[str, list[str]]:
    return dict(packages_distributions())


@cache
def _library_digest(top: str) -> str:
    """RECORD lists a hash of each installed file, so a reinstall with an unchanged version shows too."""
    installed = [distribution(name) for name in sorted(_distribution_names()[top])]
    return _digest(repr([(each.version, each.read_text("RECORD")) for each in installed]).encode())


def _read(spec: ModuleSpec) -> _Source:
    content = Path(spec.origin).read_bytes() if spec.origin and spec.has_location else b""
    return _parse(content)


@lru_cache(maxsize=1000)
def _parse(content: bytes) -> _Source:
    try:
        tree = _WithoutProse().visit(ast.parse(content))
    except (SyntaxError, ValueError):  # a compiled module, or source with a mistake
        return _Source(_digest(content), ())
    return _Source(_digest(ascii(_nested_lists(tree)).encode()), tuple(_imported_names(tree)))


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:16]


def _nested_lists(node: object) -> object:
    """A syntax tree without its empty fields. `ast.dump` and `ast.unparse` differ between Python versions."""
    if isinstance(node, list):
        return [_nested_lists(item) for item in node]
    if not isinstance(node, ast.AST):
        return node
    fields = {name: value for name, value in ast.iter_fields(node) if value not in (None, [])}
    return [type(node).__name__, *([name, _nested_lists(fields[name])] for name in sorted(fields))]


def _imported_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom():
                module = "." * node.level + (node.module or "")
                prefix = f"{module}." if node.module else module
                yield module
                yield from (prefix + alias.name for alias in node.names)  # each may be a submodule
            case ast.Call(
                func=ast.Name(id=function) | ast.Attribute(attr=function), args=[ast.Constant(str(name)), *_]
            ):
                if function in ("import_module", "__import__"):
                    yield name
                elif function == "get_recipe":
                    yield recipe_module(name)


class _WithoutProse(ast.NodeTransformer):
    """Removes what cannot change a result: docstrings, error messages, and code for type checkers."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST:
        if isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING":
            node.body = []
        return self.generic_visit(node)

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        """Keeps the error's class, which decides who catches it."""
        match node.exc:
            case ast.Call(func=ast.Name(id=error), args=[ast.JoinedStr() | ast.Constant(str())]):
                if error.endswith("Error"):
                    node.exc.args = []
        return self.generic_visit(node)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        """Some versions of Python 3.12 add empty text to an f-string's parts."""
        node.values = [part for part in node.values if not isinstance(part, ast.Constant) or part.value]
        return self.generic_visit(node)
