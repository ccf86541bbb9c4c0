"""Finding plugins, checking them, and the example plugin."""

import importlib
import re
import subprocess
import sys
import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from opsa_uq import plugin
from opsa_uq.attach.attachment import attach
from opsa_uq.formats.read import grammar, read_model
from opsa_uq.hooks import specifications
from opsa_uq.hooks.registry import Registry, installed
from opsa_uq.plugin import (
    Indicator,
    InputError,
    Key,
    Kind,
    Reader,
    Uncertainty,
    Writer,
    check_plugin,
    hookimpl,
)

ROOT = Path(__file__).parents[1]
KIT = ROOT / "examples" / "plugin"
HOOKS = [name for name in vars(specifications) if name.startswith("opsa_uq_")]


def providing(noun, *items):
    return SimpleNamespace(**{f"opsa_uq_{noun}": hookimpl(lambda: items)})


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a distribution's entry points on the path, as an installer would."""
    installed()  # The shared registry must be made before it can see them.
    site, modules = tmp_path / "site", []

    def install(name, module, source):
        record = site / f"{name}-1.0.dist-info"
        record.mkdir(parents=True)
        (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text(f"[opsa_uq]\n{name} = {module}\n")
        (site / f"{module}.py").write_text(source, "utf-8")
        modules.append(module)
        monkeypatch.syspath_prepend(site)

    yield install
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture
def kit(install):
    project = tomllib.loads((KIT / "pyproject.toml").read_text("utf-8"))["project"]
    ((name, module),) = project["entry-points"]["opsa_uq"].items()
    install(name, module, (KIT / f"{module}.py").read_text("utf-8"))
    return importlib.import_module(module)


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_is_documented_and_has_a_built_in_user(hook):
    assert getattr(specifications, hook).__doc__
    assert f"`{hook}`" in (ROOT / "docs" / "plugins.md").read_text("utf-8")
    assert getattr(installed(), hook.removeprefix("opsa_uq_")).names()


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    assert [name for name in plugin.__all__ if not re.search(rf"`@?{name}\b", page)] == []


def test_every_attribute_that_a_reader_can_emit_is_documented():
    page = (ROOT / "docs" / "plugins.md").read_text("utf-8")
    assert [name for name in grammar.STRUCTURAL if f"`{name}`" not in page] == []


def test_every_built_in_kind_and_key_is_documented():
    pages = "".join(
        (ROOT / "docs" / f"{p}.md").read_text("utf-8") for p in ("representations", "evidence")
    )
    owners = {info.name for info in installed().plugins if info.distribution == "opsa-uq"}
    kinds = [kind for kind in installed().kinds if installed().kinds.owner(kind.name) in owners]
    names = {name for kind in kinds for name in (kind.name, *kind.keys)}
    assert len(kinds) > 10
    assert sorted(name for name in names if not re.search(rf"`{name}[` ]", pages)) == []


@pytest.mark.parametrize("name", ["aaa", "zzz"])
def test_two_plugins_claiming_one_name_is_an_error_in_either_order(install, name):
    install(name, "rival", "from opsa_uq_interval import opsa_uq_kinds\n")
    with pytest.raises(InputError, match="both provide the kind 'point'") as raised:
        Registry()
    assert f"'{name}'" in str(raised.value) and "'interval'" in str(raised.value)


def test_a_plugin_that_fails_to_import_stops_only_what_needs_it(install):
    install("broken", "broken_plugin", "import a_module_that_is_absent\n")
    registry = Registry()
    (warning,) = registry.warnings
    assert "'broken' failed to load" in warning and "a_module_that_is_absent" in warning
    assert registry.kinds.find("unified").name == "unified"
    with pytest.raises(InputError, match="the plugin 'broken' failed to load"):
        registry.kinds.find("its-kind")


def test_the_kit_passes_its_own_tests():
    command = [sys.executable, "-B", "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    finished = subprocess.run(command, cwd=KIT, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("study.toml", '[[input]]\nname = "PUMP"\nkind = "triangular"\nlower = 0\nupper = 0.04\n'),
        ("book.csv", "name,kind,lower,upper\nPUMP,triangular,0,0.04\n"),
    ],
)
def test_the_kits_reader_and_kind_work_by_entry_point(kit, tmp_path, name, text):
    (tmp_path / "train.series").write_text("PUMP 0.01\nVALVE 0.002\n")
    (tmp_path / name).write_text(text)
    registry = Registry()
    model = read_model(tmp_path / "train.series", registry).model
    assert [reference.name for reference in model.gates["SYSTEM"].formula.args] == ["PUMP", "VALVE"]
    pump = attach(model, [tmp_path / name], registry).inputs["PUMP"].uncertainty
    assert pump.quantile_bounds(np.array([0, 0.25, 1]))[0] == pytest.approx([0, 0.01, 0.04])
    assert ".md" in registry.writers and "swing" in registry.indicators


class Sound(Uncertainty):
    def quantile_bounds(self, level):
        return level / 2, level / 2 + 0.1


def kind_of(uncertainty):
    return Kind(
        name="trial", description="A trial.", keys={}, build=lambda *_: uncertainty, examples=({},)
    )


def test_a_sound_kind_conforms():
    assert check_plugin(providing("kinds", kind_of(Sound()))) is None


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"quantile_bounds": lambda u: (u * np.nan, u)}, "NaN"),
        ({"quantile_bounds": lambda u: (u + 1, u)}, "crossed"),
        ({"quantile_bounds": lambda u: (u[:1], u[:1])}, "shape"),
        ({"quantile_bounds": lambda u: (u / 2, 1 - u / 2)}, "upper quantile bound falls"),
        ({"quantile_bounds": lambda u: (np.negative(u, out=u), u)}, "changes its argument"),
        ({"quantile_bounds": lambda u: (u - u.mean(), u + 1)}, "another answer"),
        ({"focal": lambda u: (u / 2 + 0.01, u / 2 + 0.1)}, "do not reproduce"),
        ({"nature": "probabilistic"}, "not points"),
        ({"nature": "possibilistic"}, "do not shrink"),
        ({"breaks": (0.5,)}, "not constant"),
        ({"estimate": np.inf}, "estimate"),
        ({"helper": lambda: None}, "does not pickle"),
        ({"parameters": {"a": Sound()}, "given": lambda u, box: (box["a"][0],) * 2}, "`given`"),
    ],
)
def test_the_check_finds_each_fault_of_a_kind(change, fault):
    faulty = Sound()
    vars(faulty).update(change)
    with pytest.raises(AssertionError, match=f"the kind 'trial': .*{fault}"):
        check_plugin(providing("kinds", kind_of(faulty)))


KIND = kind_of(Sound())
READER = Reader(name="r", description="R.", extensions=(".r",), read=lambda paths, warn: 1 / 0)
WRITER = Writer(extension=".w", description="W.", write=lambda document, stream: None)
INDICATOR = Indicator(name="i", description="I.", formula=lambda r: r.failed.also(r.working))


@pytest.mark.parametrize(
    ("noun", "item", "fault"),
    [
        ("kinds", replace(KIND, examples=()), "no examples"),
        ("kinds", replace(KIND, examples=({"a": 1},)), "'a' is not declared"),
        ("kinds", replace(KIND, keys={"group": Key(description="G.")}), "in every entry"),
        ("kinds", replace(KIND, description=""), "no description"),
        ("knids", KIND, "unknown hook"),
        ("readers", READER, "must raise InputError, not ZeroDivisionError"),
        ("readers", replace(READER, read=lambda paths, warn: []), "random bytes"),
        ("writers", WRITER, "wrote nothing"),
        ("writers", replace(WRITER, extension="W"), "lower case"),
        (
            "writers",
            replace(WRITER, write=lambda d, s: s.write(b"%d" % d.pop("format"))),
            "changed",
        ),
        ("indicators", INDICATOR, "different quantities"),
        ("indicators", replace(INDICATOR, formula=lambda r: r.failed**2), "TypeError"),
        ("indicators", replace(INDICATOR, formula=lambda r: 1.0), "must return a term"),
    ],
)
def test_the_check_finds_faults_in_the_other_hooks(noun, item, fault):
    with pytest.raises(AssertionError, match=fault):
        check_plugin(providing(noun, item))


@pytest.mark.parametrize(
    "parts",
    [
        {"read": lambda paths, warn: 1 / 0},
        {"read": lambda paths, warn: None},
        {"read": lambda paths, warn: [(paths[0], "<opsa-mef/>")]},
        {"read": print, "accepts": lambda path: sys.exit("no licence")},
    ],
)
def test_a_faulty_reader_is_named(tmp_path, parts):
    reader = Reader(name="zed", description="Zed", extensions=(".z",), **parts)
    (tmp_path / "a.z").write_text("z")
    with pytest.raises(InputError, match=r"a\.z: the reader 'zed' of the plugin 'other' failed"):
        read_model(tmp_path / "a.z", Registry({"other": providing("readers", reader)}))


def test_a_plugin_that_exits_while_loading_is_only_a_warning():
    quitter = SimpleNamespace(opsa_uq_kinds=hookimpl(lambda: sys.exit("no licence")))
    assert "no licence" in Registry({"other": quitter}).warnings[0]
