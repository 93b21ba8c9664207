import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest

from dep_ros.base.errors import InputError
from dep_ros.bench import track
from dep_ros.bench.harness import Bench


def quick(out, against=None):
    return Bench(out, lambda *_: nullcontext(lambda _: None), quick=True, against=against)


def test_the_command_is_timed_on_bags_that_it_tracks(tmp_path, monkeypatch):
    monkeypatch.setattr(track, "has_stone_soup", lambda: False)
    (table,) = track.track(quick(tmp_path))
    ((name, seconds, _, ratio),) = table.rows
    assert (name, ratio) == ("This", "") and float(seconds) > 0


def test_an_installation_that_fails_is_named_and_not_timed(tmp_path, monkeypatch):
    monkeypatch.setattr(track, "THIS", Path(shutil.which("false")))
    with pytest.raises(InputError, match=r"`track` failed under .*false"):
        track.track(quick(tmp_path))
