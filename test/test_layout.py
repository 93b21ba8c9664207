import ast
from pathlib import Path

import dep_ros

ROOT = Path(dep_ros.__file__).parent
LAYERS = ["inference", "tracking", "sensing", "network", "baselines", "recording", "evaluation"]
LAYERS += ["ros", "api", "cli", "__init__", "__main__"]


def imports():
    """(the importing file, its part of the package, the imported module), lazy imports too."""
    for path in ROOT.rglob("*.py"):
        part = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())) if part != "msg" else ():
            if isinstance(node, ast.Import):
                yield from ((path, part, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ((path, part, f"{node.module}.{alias.name}") for alias in node.names)


def rank(part):
    return LAYERS.index(part) if part in LAYERS else -1


def test_imports_point_one_way():
    own = [(path, part, name) for path, part, name in imports() if name.startswith("dep_ros.")]
    assert len(own) > 100
    assert not [(path, name) for path, part, name in own if rank(name.split(".")[1]) > rank(part)]


def test_only_the_ros_package_imports_rclpy():
    assert {part for _, part, name in imports() if name.split(".")[0] == "rclpy"} == {"ros"}
