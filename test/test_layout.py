import ast
from pathlib import Path

import dep_ros

ROOT = Path(dep_ros.__file__).parent
LAYERS = [
    *("msg", "base", "config", "inference", "tracking", "sensing", "offline", "simulation"),
    *("interfaces", "baselines", "bags", "output", "viewer", "survey", "scoring"),
    *("ros.node", "ros.launching", "ros.playback", "report", "bench", "api", "cli", ""),
]


def imports():
    """(the importing module, the imported name), lazy imports too."""
    for path in ROOT.rglob("*.py"):
        module = ".".join(("dep_ros", *path.relative_to(ROOT).with_suffix("").parts))
        for node in ast.walk(ast.parse(path.read_text())) if part(module) != "msg" else ():
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def part(name):
    """The layer of one of our modules. One that belongs to none is an error."""
    if name in ("dep_ros.__init__", "dep_ros.__main__", "dep_ros.ros.__init__"):
        return ""
    (layer,) = (layer for layer in LAYERS if f"{name}.".startswith(f"dep_ros.{layer}."))
    return layer


def own_imports():
    return [(module, name) for module, name in imports() if name.startswith("dep_ros.")]


def test_imports_point_one_way():
    own = own_imports()
    assert len(own) > 100
    assert not [(a, b) for a, b in own if LAYERS.index(part(b)) > LAYERS.index(part(a))]


def test_only_live_code_imports_rclpy():
    parts = {part(module) for module, name in imports() if name.split(".")[0] == "rclpy"}
    assert {"ros.node"} <= parts <= {"ros.node", "ros.launching", "ros.playback", "bench"}


def test_what_runs_on_a_robot_needs_no_simulation_scoring_report_or_benchmark():
    own = own_imports()
    needed = {module for module, _ in own if part(module) == "ros.node"}
    while (
        more := {
            imported
            for module, name in own
            for imported in (name, name.rpartition(".")[0])
            if module in needed
        }
        - needed
    ):
        needed |= more
    parts = {part(name) for name in needed}
    assert {"inference", "sensing"} <= parts
    assert not parts & {"simulation", "scoring", "report", "bench", "ros.playback"}
