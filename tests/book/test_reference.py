"""The examples on the look-up pages run. nbmake runs the Python of the how-to page."""

import re
import shlex
from pathlib import Path

from booktools import api
from booktools.exercises import joined
from booktools.notebooks import BOOK, ROOT, code_cells, notebooks, read
from llqt_lib.cli import main


def test_the_commands_of_the_recipes(tmp_path, monkeypatch):
    recipes = read(BOOK / "reference" / "how_to.ipynb")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    exec(code_cells(recipes)[0].source, {})
    commands = re.findall(r"(?m)^llqt (.*)", joined(recipes.cells, "markdown"))
    assert len(commands) >= 4
    for command in commands:
        assert main(shlex.split(command)) == 0
        assert Path(command.split()[-1]).stat().st_size > 0


def test_the_examples_of_the_file_formats(tmp_path, monkeypatch):
    page = (BOOK / "reference" / "file_formats.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    Path("ramsey.csv").write_text(re.search(r"(?s)```\w*\n([^`]*count0.*?)```", page.partition("## ")[2])[1])
    Path("scan.txt").write_text("lag run y\n0.5 1 912\n2.0 1 618\n")
    names = {}
    examples = re.findall(r"(?s)```python\n(.*?)```", page.partition("## Measured data")[0])
    assert len(examples) >= 4
    for example in examples:
        exec(example, names)
    assert list(names["groups"]) == ["q0", "q1"] and list(names["groups"].failed) == ["q2"]


def test_the_api_pages_leave_out_nothing_that_is_released_or_that_the_book_uses():
    released = (ROOT / "tests" / "released" / "fa6ef1d.json").read_text(encoding="utf-8")
    code = "\n".join(cell.source for path in notebooks() for cell in code_cells(read(path)))
    classes = {item.__name__: item for item in api.public_objects().values()}
    for name, members in api.PLUMBING.items():
        for member in members:
            assert hasattr(classes[name], member) or member in classes[name].__annotations__
            assert not re.search(rf'"llqt_lib\.{name}": {{[^{{}}]*"{member}"', released)
            assert not re.search(rf"(?<!ax)\.{member}\b", code), f"a chapter uses {name}.{member}"
