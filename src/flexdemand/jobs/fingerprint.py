"""A job's dependence on library code. Snakemake does not see imports, so each job gets a hash of what it imports."""

import ast
import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
REGISTRIES = ("flexdemand.methods",)  # packages that import their modules by name


def fingerprint(*modules: str) -> str:
    """Changes when a module, or one of ours that it imports, changes in more than comments and docstrings."""
    digest = hashlib.sha256()
    for name in sorted({name for module in modules for name in dependencies(module)}):
        digest.update(_read(name)[0])
    return digest.hexdigest()[:12]


def dependencies(module: str) -> set[str]:
    if _path(module) is None:
        raise ModuleNotFoundError(f"There is no module {module}.")
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _read(name)[1]
    return found


def _path(module: str) -> Path | None:
    base = PACKAGE.joinpath(*module.split(".")[1:])
    return next((path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file()), None)


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A hash of the module's syntax, and the modules of ours that it imports anywhere."""
    path = _path(module)
    assert path is not None
    tree = ast.parse(path.read_bytes())
    imported: list[str] = []
    waiting: list[ast.AST] = [tree]
    while waiting:  # statements only: walking every expression would double the time of a run with nothing to do
        node = waiting.pop()
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            imported += [name if _path(name := f"{node.module}.{a.name}") else node.module for a in node.names]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
        for part in ("body", "orelse", "handlers", "finalbody"):
            waiting += getattr(node, part, [])
    if module in REGISTRIES:
        imported += [f"{module}.{other.stem}" for other in path.parent.glob("[a-z]*.py")]
    ours = [name for name in imported if name.split(".")[0] == PACKAGE.name]
    return hashlib.sha256(ast.dump(tree).encode()).digest(), ours
