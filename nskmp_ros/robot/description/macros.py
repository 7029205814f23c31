"""Expanding xacro's macros, in a process of its own whose time and memory are bounded.

A few lines of xacro can ask for any amount of either. That process imports little, to start soon.
"""

from __future__ import annotations

import io
import itertools
import json
import re
import resource
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from nskmp_ros.common.errors import FileError, LimitError, SetupError
from nskmp_ros.robot.description.packages import Packages

#: The most calls of macros in one description. A robot with two arms makes a few hundred.
MAX_CALLS = 10_000
#: The most seconds of a processor, and the most bytes of memory, that expanding them may take.
MAX_SECONDS = 10
MAX_MEMORY = 500_000_000
#: The most bytes in a description, before its macros are expanded and after.
MAX_BYTES = 10_000_000
#: The seconds on the clock after which it is taken to wait for a file that never ends.
_PATIENCE = 12 * MAX_SECONDS
_TOO_SLOW = f"its macros may take at most {MAX_SECONDS} s to expand"
_TOO_LARGE = f"its macros may take at most {MAX_MEMORY // 10**6} MB to expand"


class Expanded(NamedTuple):
    """A description's `xml` without macros, and the names of the `arguments` that it has."""

    xml: str
    arguments: set[str]


def expand(
    xml: str, path: Path, arguments: Mapping[str, object], folders: Sequence[str], is_file: bool
) -> Expanded:
    """Expand the macros of a description, or raise `FileError`.

    Args:
        xml: Its text.
        path: Its file if it `is_file`, or else what messages call it.
        arguments: The value of each xacro argument.
        folders: Where to look for packages first.
    """
    if not find_spec("xacro"):
        raise SetupError(f"{path} needs xacro: pip install xacro")
    values = {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in arguments.items()}
    job = {
        "xml": xml,
        "file": str(path.absolute()),
        "values": values,
        "folders": folders,
        "is_file": is_file,
    }
    script = f"import sys; sys.path = {sys.path!r}; from {__name__} import serve; serve()"
    try:
        done = subprocess.run(
            [sys.executable, "-c", script],
            input=json.dumps(job),
            capture_output=True,
            text=True,
            timeout=_PATIENCE,
        )
    except subprocess.TimeoutExpired:
        raise FileError(path, _TOO_SLOW) from None
    if done.returncode == -signal.SIGXCPU:
        raise FileError(path, _TOO_SLOW)
    if done.returncode:
        cause = _TOO_LARGE if "MemoryError" in done.stderr else _explained(done.stderr[-300:])
        raise FileError(path, cause)
    answer = json.loads(done.stdout)
    if "refusal" in answer:
        raise FileError(path, answer["refusal"])
    return Expanded(xml=answer["xml"], arguments=set(answer["arguments"]))


def serve() -> None:
    """Be that process: read a job from standard input, and print the answer."""
    job = json.load(sys.stdin)
    limits = {resource.RLIMIT_CPU: MAX_SECONDS, resource.RLIMIT_DATA: MAX_MEMORY}
    for kind, most in {**limits, resource.RLIMIT_CORE: 0}.items():
        with suppress(ValueError):  # The user's own limit is lower.
            resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))
    with redirect_stderr(io.StringIO()) as said, redirect_stdout(said):
        try:
            answer = _expanded(**job)
        except Exception as error:  # It evaluates expressions, which can raise anything.
            answer = {"refusal": _limit_behind(error) or _explained(f"{error} {said.getvalue()}")}
    json.dump(answer, sys.stdout)


def _expanded(
    xml: str, file: str, values: dict[str, str], folders: list[str], is_file: bool
) -> dict[str, Any]:
    """Do the work of `expand`, and return the fields of its result."""
    import xacro
    from xacro import substitution_args

    # xacro has no public hook for `$(find)`, and asks only the index of a built and sourced
    # workspace. Its own `process_file` so fails on a maker's repository as it was downloaded.
    substitution_args._eval_find = Packages(folders, Path(file) if is_file else None).folder
    calls = itertools.count(1)
    call_macro = xacro.handle_macro_call

    def counted(node: Any, *scope: Any) -> Any:
        if node.tagName.startswith("xacro:") and next(calls) > MAX_CALLS:
            raise LimitError(f"its macros may be called at most {MAX_CALLS:,} times")
        return call_macro(node, *scope)

    xacro.handle_macro_call = counted
    xacro.init_stacks(file)
    document = xacro.parse(xml)
    xacro.process_doc(document, mappings=values)
    expanded = document.toxml()
    if len(expanded) > MAX_BYTES:
        raise LimitError(f"its macros may expand to at most {MAX_BYTES:,} bytes")
    texts = [Path(each).read_text("utf-8", "replace") for each in xacro.all_includes]
    pattern = r"""(?:\$\(arg\s+|arg\(['"]|:arg\s[^>]*?name=['"])([\w.-]+)"""
    return {"xml": expanded, "arguments": re.findall(pattern, "".join([*texts, xml]))}


def _limit_behind(error: BaseException | None) -> str:
    """Return in words the limit that led to an `error`, or "". xacro wraps what it catches."""
    if error is None:
        return ""
    if isinstance(error, MemoryError):
        return _TOO_LARGE
    return str(error) if isinstance(error, LimitError) else _limit_behind(error.__context__)


def _explained(said: str) -> str:
    """Put what xacro raised and `said` in one line."""
    cause = " ".join(said[:5000].split())[:500]
    if missing := re.search(r"Undefined substitution argument (\S+)", cause):
        return f"it needs a xacro argument: give {missing[1]}:=VALUE with --xacro-arg or xacro_args"
    return f"xacro cannot expand it: {re.sub(r'<class [^>]+>:? ?', '', cause)}"
