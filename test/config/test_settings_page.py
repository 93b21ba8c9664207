"""docs/settings.md agrees with the schema and the limits. Run this file to rewrite its tables."""

import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import yaml

from dep_ros.base import limits
from dep_ros.config.classes import ObjectClass
from dep_ros.config.network import Network, load_network
from dep_ros.config.parameters import from_parameters
from dep_ros.config.schema import fields_of
from dep_ros.config.sensor import Sensor
from dep_ros.config.settings import ListedObject, NodeSettings, SharedSettings
from dep_ros.config.values import Range, Vector

PAGE = Path(__file__).resolve().parents[2] / "docs" / "settings.md"


def allowed(*annotations):
    """The values that some annotations take, in words."""
    for annotation in annotations:
        if isinstance(check := getattr(annotation, "func", None), Range | Vector):
            yield str(check)
        elif get_origin(annotation) is Literal:
            yield ", ".join(f"`{choice}`" for choice in get_args(annotation))
        elif annotation is bool:
            yield "`true`, `false`"
        else:
            yield from allowed(*get_args(annotation))


def settings_table(fields):
    rows = ["| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    for name, field in fields:
        if field.is_required():
            default = "required"
        elif field.default in (None, ()):
            default = ""
        else:
            default = f"`{yaml.safe_dump([field.default], default_flow_style=True).strip()[1:-1]}`"
        values = next(allowed(field.annotation, *field.metadata), "")
        rows.append(f"| `{name}` | {default} | {values} | {field.description} |")
    return rows


def limits_table():
    """Each limit's name as words, with the comment above it."""
    rows = ["| What | At most | Note |", "|---|---|---|"]
    source = Path(limits.__file__).read_text(encoding="utf-8")
    for comment, name in re.findall(r"^((?:# .*\n)*)(MAX_\w+) =", source, re.MULTILINE):
        words = name.removeprefix("MAX_").replace("_", " ").capitalize()
        words = re.sub("Yaml|Csv", lambda found: found[0].upper(), words)
        note = " ".join(comment.replace("# ", "").split())
        rows.append(f"| {words} | {getattr(limits, name):,.0f} | {note} |")
    return rows


def regenerated(page):
    shared = {name for name, _ in fields_of(SharedSettings)}
    tables = {
        "network": settings_table(fields_of(Network)),
        "sensor": settings_table(fields_of(Sensor)),
        "object": settings_table(fields_of(ListedObject)),
        "node": settings_table(
            (name, field)
            for name, field in fields_of(NodeSettings)
            if name not in shared and "." not in name
        ),
        "class": settings_table(fields_of(ObjectClass)),
        "limits": limits_table(),
    }
    for name, rows in tables.items():
        before, after = page.split(mark := f"<!-- generated: {name} -->\n")
        page = before + mark + "\n".join(rows) + "\n" + re.sub(r"\A(\|.*\n)*", "", after)
    return page


def test_the_tables_are_current():
    page = PAGE.read_text(encoding="utf-8")
    assert page == regenerated(page), f"run: python {__file__}"


def flat(data, prefix=""):
    for key, value in data.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def test_the_examples_are_accepted(tmp_path):
    network, parameters = re.findall(r"```yaml\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    (tmp_path / "network.yaml").write_text(network, encoding="utf-8")
    assert list(load_network(tmp_path / "network.yaml").sensors) == ["lidar", "radar"]
    (node,) = yaml.safe_load(parameters).values()
    assert from_parameters(dict(flat(node["ros__parameters"]))).objects[0].position == (20, 5)


if __name__ == "__main__":
    PAGE.write_text(regenerated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
