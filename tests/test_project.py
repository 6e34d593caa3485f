"""The manual's examples, the layers, and the wheel."""

import ast
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from matplotlib import pyplot as plt
from support import ROOT, cautions_allowed
from typer.testing import CliRunner

import bayeslife as bl
from bayeslife._presentation.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = {
    "_numerics": 0,
    "_data": 1,
    "_families": 1,
    "_model": 2,
    "_inference": 3,
    "_studies": 4,
    "_presentation": 5,
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run_and_its_links_resolve(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {}
    with cautions_allowed():
        for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.M | re.S):
            if language == "python":
                exec(compile(code, page.name, "exec"), names)
                continue
            for line in re.findall(
                r"(?:^|\.venv/bin/)bayeslife (.*)", code.replace("\\\n", ""), re.M
            ):
                result = CliRunner().invoke(app, shlex.split(line, comments=True))
                assert result.exit_code == 0, (line, result.output, result.exception)
    plt.close("all")
    for target in re.findall(
        r"\]\((?!https?:|#)([^)#]+)", re.sub(r"(?s)```.*?```|`.*?`", "", text)
    ):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_the_layers(layer):
    for path in (ROOT / "bayeslife" / layer).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bayeslife."):
                assert LAYERS.get(node.module.split(".")[1], 0) <= LAYERS[layer], path


def test_the_wheel_works_outside_the_checkout(tmp_path):
    from hatchling.builders.wheel import WheelBuilder

    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    code = (
        "import bayeslife as bl; data = bl.datasets.load('ball_bearings');"
        "print(bl.__file__, data.n_units, 'B10' in bl.report(data, ['weibull']).html)"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
    package = tmp_path / "site" / "bayeslife"
    assert shown.decode().split() == [str(package / "__init__.py"), "23", "True"]
    assert (package / "py.typed").exists() and bl.__version__ in wheel
