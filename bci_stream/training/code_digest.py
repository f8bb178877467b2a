"""Tells whether the code behind a stored result has changed."""

import ast
from collections.abc import Iterable
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path

from bci_stream.training import recipes


def code_digest(modules: Iterable[str]) -> str:
    """The same however the modules' comments, docstrings, layout, imports and messages are edited."""
    code = "\n".join(ast.unparse(_WithoutProse().visit(_parse(name))) for name in sorted(modules))
    return sha256(code.encode()).hexdigest()[:16]


def recipe_modules(name: str) -> list[str]:
    """A recipe's own module, and those beside it that it imports from."""
    found = [f"{recipes.__name__}.{name.replace('-', '_')}"]
    for module in found:
        imported = {
            node.module or "" for node in ast.walk(_parse(module)) if isinstance(node, ast.ImportFrom)
        }
        found += sorted({each for each in imported if each.startswith(f"{recipes.__name__}.")} - {*found})
    return found


def _parse(module: str) -> ast.Module:
    spec = find_spec(module)
    assert spec and spec.origin, module
    return ast.parse(Path(spec.origin).read_bytes())


class _WithoutProse(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> None:
        return None

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        return ast.Raise()

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        return ast.Constant("")
