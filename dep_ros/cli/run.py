"""dep-ros run"""

import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from dep_ros.base.errors import InputError
from dep_ros.cli.live import MethodOption, load_live_network, node_failures, require_ros
from dep_ros.cli.view import ViewOption, ViewToOption, viewer_for

# `--only a b` and `--ros-args ...` take any number of words, which the parser hands over untouched.
RUN_SETTINGS = {"allow_extra_args": True, "ignore_unknown_options": True}


def run(
    context: typer.Context,
    network: Annotated[Path, typer.Argument(metavar="NETWORK", help="The network file.")],
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME ...", help="Start just these nodes: this computer's share."),
    ] = None,
    method: MethodOption = None,
    watch: Annotated[
        bool,
        typer.Option("--watch", help="Follow changes to the file's sensors and links as they run."),
    ] = False,
    view: ViewOption = False,
    view_to: ViewToOption = None,
) -> None:
    """Run live nodes on your own topics, until Ctrl-C.

    They follow your ROS environment. Anything after --ros-args goes to every node, as in
    `--ros-args -p use_sim_time:=true -r /tf:=/robot/tf`.
    """
    from dep_ros.base.signals import stop_requests
    from dep_ros.ros.launching.processes import NodeError, NodeProcesses
    from dep_ros.ros.launching.share import share_of
    from dep_ros.ros.launching.watching import Watcher
    from dep_ros.viewer.courier import Sight

    names, ros_args = _split_words(only or [], context.args)
    load = partial(load_live_network, network, method)
    loaded = load()
    nodes, viewer = share_of(loaded, names), viewer_for(loaded, view, view_to)
    require_ros()
    with (
        node_failures(),
        stop_requests() as stop,
        viewer or nullcontext(),
        NodeProcesses(nodes, ros_args, viewed=viewer is not None) as processes,
    ):
        watcher = Watcher(network, load, names, nodes, processes)
        while not stop.is_set():
            for news in watcher.look() if watch else ():
                print(news, file=sys.stderr)
            for name, item in processes.listen(0.2):
                if isinstance(item, NodeError):
                    if not processes.running:
                        raise item
                    print(f"warning: {item} The others carry on.", file=sys.stderr)
                elif viewer is not None and isinstance(item, Sight):
                    viewer.show(name, item)


def _split_words(only: list[str], words: list[str]) -> tuple[list[str], list[str]]:
    """The names of the nodes to start, and the arguments for ROS."""
    end = words.index("--ros-args") if "--ros-args" in words else len(words)
    for word in words[:end]:
        if word.startswith("-") or not only:
            raise InputError(
                f"`run` doesn't take {word!r}. It takes a network file, --only NAME ..., "
                "--method NAME, --watch, --view, --view-to FILE and, last, --ros-args ..."
            )
    names = [name for word in only + words[:end] for name in word.replace(",", " ").split()]
    if only and not names:
        raise InputError("--only names no node. Give a sensor's name, or leave it out for all.")
    return names, words[end + 1 :]
