"""A machine that has what the package declares, and no more, can run it."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]
DISTRIBUTION_OF = {"yaml": "pyyaml", "pydantic_core": "pydantic", "rerun": "rerun-sdk"}


def imported_packages():
    packages = set()
    for file in (*ROOT.glob("dep_ros/**/*.py"), *ROOT.glob("launch/*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                packages.update(alias.name.split(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                packages.add(node.module.split(".")[0])
    return packages - sys.stdlib_module_names - {"compression", "dep_ros"}  # the first, from 3.14


def listed_in(name):
    text = (ROOT / "requirements" / f"{name}.txt").read_text()
    return set(re.findall(r"^[\w-]+", text, re.MULTILINE))


def test_every_import_is_declared_and_every_library_is_imported():
    manifest = ElementTree.parse(ROOT / "package.xml").getroot()
    from_ros = {entry.text for entry in manifest if entry.tag in ("depend", "exec_depend")}
    imported = {DISTRIBUTION_OF.get(name, name) for name in imported_packages()}
    imported.add("plotly")  # the report reads its script as a file
    assert imported - from_ros - listed_in("bench") - listed_in("view") == listed_in("python")


def test_both_sets_of_wheels_hold_the_same_packages():
    assert {name.replace("-jazzy", "") for name in listed_in("jazzy")} == listed_in("kilted")
