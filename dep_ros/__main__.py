"""`python -m dep_ros` is the dep-ros command."""

from dep_ros.cli.main import main

main()
