"""`nskmp learn`: from recordings to a skill file."""

from __future__ import annotations

import argparse

from nskmp_ros.teaching.learning import learn
from nskmp_ros.teaching.readers import load_demonstrations


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument("-o", "--output", required=True, metavar="SKILL")
    parser.add_argument("--inputs", type=lambda text: text.split(","))
    parser.add_argument("--outputs", type=lambda text: text.split(","))


def run(arguments: argparse.Namespace) -> int:
    found = load_demonstrations(arguments.files, arguments.inputs, arguments.outputs)
    learn(found).save(arguments.output)
    return 0
