"""Opening users' files, and writing ours atomically."""

import contextlib
import io
import json
import math
import os
import re
import secrets
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import charset_normalizer

from pktsched_gym.support.checks import at_most
from pktsched_gym.support.errors import PktSchedError, within
from pktsched_gym.support.guards import note_input
from pktsched_gym.support.limits import (
    MAX_JSON_BYTES,
    MAX_TOML_BYTES,
)
from pktsched_gym.support.unpacking import unpacked

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Checked = TypeVar("Checked")
FilePath = str | os.PathLike[str]

AGENT_FILE = re.compile(r"agent\.json|(weights|checkpoint)-[0-9a-f]{16}\.npz")
_LONGEST_NAME = 255
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]


@contextmanager
def open_input(path: FilePath, with_archives: bool = False) -> Iterator[io.BufferedReader]:
    """A file's bytes, unpacked. Errors raised inside gain the file's name."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise PktSchedError(f"expected the path of a file, not {path!r:.60}")
    note_input(path)
    try:
        with open(os.path.expanduser(path), "rb") as file, contextlib.ExitStack() as stack:
            yield unpacked(file, stack, with_archives)
    except OSError as error:
        raise PktSchedError(f"cannot read {path}: {error.strerror or error}") from error
    except PktSchedError as error:
        raise within(str(path), error) from error


def read_bytes(file: io.BufferedReader, limit: int) -> bytes:
    data = io.BytesIO()
    while block := file.read(2**20):
        data.write(block)
        at_most("its size in bytes", data.tell(), limit)
    return data.getvalue()


def as_text(data: bytes) -> str:
    """With one kind of line ending."""
    unmarked = ["utf_16_le", "utf_16_be"] * (0 in data[:4])  # or Latin-1 could pass for Chinese
    found = charset_normalizer.from_bytes(data, threshold=10, cp_isolation=_ENCODINGS + unmarked)
    return str(found.best()).replace("\r\n", "\n").replace("\r", "\n")


def parse_json(source: io.BufferedReader | str, parse_float: Any = None) -> Any:
    text = source if isinstance(source, str) else as_text(read_bytes(source, MAX_JSON_BYTES))
    try:
        return json.loads(text, parse_float=parse_float, object_pairs_hook=_once_each)
    except PktSchedError:
        raise
    except (ValueError, RecursionError) as error:
        raise PktSchedError(f"the JSON is damaged: {error}") from error


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """`json` would keep the last of two keys in silence."""
    found = dict(pairs)
    if len(found) < len(pairs):
        twice = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
        raise PktSchedError(f"the key {twice[0]!r} stands twice in one object: keep one")
    return found


def read_mapping(path: FilePath, check: Callable[[Any], Checked]) -> Checked:
    """Read and check a small TOML file, or a JSON one if its name says so."""
    with open_input(path) as file:
        if ".json" in os.fspath(path).lower()[-8:]:
            return check(parse_json(file))
        text = as_text(read_bytes(file, MAX_TOML_BYTES))
        try:
            data = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise PktSchedError(f"the TOML is damaged: {error}") from error
        return check(data)


def stamped(kind: str, version: int, body: dict[str, Any]) -> dict[str, Any]:
    return {"format": f"pktsched-{kind}", "version": version, **body}


def check_stamp(data: Any, kind: str, newest: int) -> dict[str, Any]:
    """Refuse JSON that is not one of our files of this kind, or that a later release wrote."""
    if not isinstance(data, dict) or data.get("format") != f"pktsched-{kind}":
        raise PktSchedError(f"this is a foreign file, not a pktsched {kind} file")
    version = data.get("version")
    if type(version) is not int or version < 1:
        raise PktSchedError(f"the file is damaged: its format version is {version!r}")
    if version > newest:
        raise PktSchedError(
            f"its format version {version} is newer than this release's {newest}: "
            "upgrade pktsched-gym"
        )
    return data


def to_json(data: Any, indent: int | None = 2) -> str:
    """Standard JSON, which has no infinity: that is written as the string "inf"."""
    return json.dumps(plain(data), indent=indent, allow_nan=False) + "\n"


def plain(data: Any) -> Any:
    """The data in JSON's own types."""
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [plain(item) for item in data]
    return str(data) if isinstance(data, float) and not math.isfinite(data) else data


def check_writable(path: FilePath, is_agents: bool = False) -> None:
    """Fail before long work, instead of after it. Only `save_agent` may touch an agent."""
    if not isinstance(path, str | os.PathLike):
        raise PktSchedError(f"expected the path of a file to write, not {type(path).__name__}")
    try:
        target = Path(os.path.realpath(os.path.expanduser(path)))
        if target.is_dir():
            raise PktSchedError("it is a folder")
        if any(len(os.fsencode(part)) > _LONGEST_NAME for part in target.parts):
            raise PktSchedError(f"a name is longer than {_LONGEST_NAME} bytes")
        folder = next(parent for parent in target.parents if parent.exists())
        if not folder.is_dir() or not (os.access(folder, os.W_OK) or _is_device(Path(path))):
            raise PktSchedError(f"{folder} is not a writable folder")
        if not is_agents and AGENT_FILE.fullmatch(target.name) and target.exists():
            with contextlib.suppress(FileNotFoundError):
                if b"pktsched-agent" in target.with_name("agent.json").read_bytes()[:200]:
                    raise PktSchedError("it is part of an agent")
    except (OSError, ValueError) as error:
        problem = getattr(error, "strerror", None) or error
        raise PktSchedError(f"cannot write {str(path)[:300]}: {problem}") from error


def _is_device(path: Path) -> bool:
    return path.exists() and not path.is_file()


def write_atomically(path: FilePath, content: str | bytes, is_agents: bool = False) -> None:
    """Whatever happens, the file holds either its old content or all of the new."""
    check_writable(path, is_agents)
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    target = Path(os.path.expanduser(path))
    draft = target.resolve().with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.tmp")
    try:
        if _is_device(target):  # a pipe or device must not be replaced
            target.write_bytes(data)
            return
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(draft, "wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target.resolve())
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise PktSchedError(f"cannot write {path}: {error.strerror or error}") from error
