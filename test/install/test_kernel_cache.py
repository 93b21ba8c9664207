"""Real processes that compile or load one small kernel."""

import os
import shutil
import subprocess
import sys

import pytest

from dep_ros.inference.jit import HAVE_NUMBA

pytestmark = pytest.mark.skipif(not HAVE_NUMBA, reason="numba is off")

KERNELS = """
from dep_ros.inference.jit import kernel
@kernel
def one(x): return x + 1
@kernel
def two(x): return x + 2
@kernel
def three(x): return x + 3
"""
PROGRAM = """
from kernels import one, two, three
assert (one(1), two(1), three(1)) == (2, 3, 4)
print(sum(len(each.stats.cache_misses) for each in (one, two, three)))
"""


def start(folder, before="", prefix=(), **environment):
    inherited = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [*prefix, sys.executable, "-c", before + PROGRAM]
    return subprocess.Popen(command, cwd=folder, env=inherited | environment, stdout=-1)


def compiled_by(process):
    output, _ = process.communicate(timeout=300)
    assert process.returncode == 0
    return int(output)


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A folder whose cache three processes filled at once, and how much each compiled."""
    folder = tmp_path_factory.mktemp("kernels")
    (folder / "kernels.py").write_text(KERNELS)
    return folder, [compiled_by(process) for process in [start(folder) for _ in range(3)]]


def test_processes_that_start_together_compile_each_kernel_once(filled):
    assert sum(filled[1]) == 3


def test_damaged_files_are_compiled_again_and_replaced(filled, tmp_path):
    folder = shutil.copytree(filled[0], tmp_path / "copy")
    (index,), (data,), (holed,) = (
        [*folder.glob(f"__pycache__/*.{name}")] for name in ("one*.nbi", "two*.nbc", "three*.nbc")
    )
    index.write_bytes(b"")
    data.write_bytes(b"")
    content = holed.read_bytes()
    holed.write_bytes(content[:1000] + bytes(1000) + content[2000:])

    assert [compiled_by(start(folder)) for _ in range(2)] == [3, 0]


def test_a_read_only_installation_with_no_home_uses_the_kernels_that_it_came_with(filled):
    folder = filled[0]
    script = 'mount --bind -o ro "$0" "$0" && cd "$0" && exec "$@"'
    read_only = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(folder)]
    if not shutil.which("unshare") or subprocess.run([*read_only, "true"]).returncode:
        pytest.skip("a folder can't be mounted read-only here")
    homeless = {"HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "home")}

    assert compiled_by(start(folder, prefix=read_only, **homeless)) == 0


def test_an_old_coverage_package_does_no_harm(filled):
    old = "import sys, types; old = sys.modules['coverage'] = types.ModuleType('coverage')\n"
    old += "import dep_ros.inference.jit, coverage; assert coverage is old\n"

    assert compiled_by(start(filled[0], old)) == 0
