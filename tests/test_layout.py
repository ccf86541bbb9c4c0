"""Who may import whom. Imports inside functions and for type checking count too."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import opsa_uq

ROOT = Path(__file__).parents[1]


def modules_under(base, pattern):
    return {
        ".".join(path.relative_to(base).with_suffix("").parts).removesuffix(".__init__"): path
        for path in base.glob(pattern)
    }


CORE = modules_under(ROOT, "opsa_uq/**/*.py")
PLUGINS = modules_under(ROOT / "plugins", "**/*.py")
MODULES = CORE | PLUGINS


def imports_of(module):
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                found.add(inner if inner in MODULES else node.module)
    return found & MODULES.keys()


IMPORTS = {module: imports_of(module) for module in MODULES}


def test_no_imports_form_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(MODULES) > 100


def test_the_core_imports_no_plugin():
    assert {name for module in CORE for name in IMPORTS[module]}.isdisjoint(PLUGINS)


def test_plugins_import_from_the_core_only_what_a_stranger_can():
    used = {name for module in PLUGINS for name in IMPORTS[module]}
    assert used & CORE.keys() == {"opsa_uq.plugin"}


def test_no_module_hides_a_public_name():
    assert {name.split(".")[1] for name in CORE if "." in name}.isdisjoint(opsa_uq.__all__)
