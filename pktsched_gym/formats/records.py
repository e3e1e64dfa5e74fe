"""Logs with a record on each line: JSON Lines, web access logs, the Standard Workload Format."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pktsched_gym.formats.delimited import rows_of
from pktsched_gym.formats.numbers import with_clear_point
from pktsched_gym.formats.table import BLANK, Options, Table, place_of, refuse
from pktsched_gym.support.errors import PktSchedError
from pktsched_gym.support.files import parse_json

_QUOTED = r'"([^"\\]*(?:\\.[^"\\]*)*)"'
_ACCESS_LINE = (
    rf"(?:\S+ +)?(\S+) +(\S+) +(\S+) +\[(\d\d/\w{{3}}/\d{{4}}:[^\]]+)\] +{_QUOTED} +(\S+) +(\S+)"
    rf"(?: +{_QUOTED} +{_QUOTED})?"
)
_ACCESS_COLUMNS = "host ident user time request status bytes referer user_agent"
_SWF_COLUMNS = (
    "job submit_time wait_time run_time processors cpu_time memory requested_processors "
    "requested_time requested_memory status user group executable queue partition preceding_job "
    "think_time"
)
# How each begins.
JSON = r'\s*(\[\s*)?\{\s*"'
ACCESS_LOG = rf"\s*(#.*\n\s*)*{_ACCESS_LINE}"
SWF = r"\s*(;.*\n\s*)+(-?[\d.]+[ \t]+){17}-?[\d.]+\s*?(\n|$)"
_DECODER = json.JSONDecoder(
    parse_float=with_clear_point, parse_int=str
)  # numbers keep their digits


def read_json(text: str, wanted: Sequence[str], options: Options) -> Table:
    """JSON Lines, or one list of objects. A nested key is named as `usage.tokens`."""
    import pandas as pd

    def records() -> Iterator[tuple[int, dict[str, Any]]]:
        is_list = re.match(r"\s*\[", text)
        for number, x in enumerate(
            parse_json(text, with_clear_point) if is_list else text.split("\n"), 1
        ):
            try:
                if is_list or (x := x.strip(BLANK)):
                    yield number, _flattened(x if is_list else _DECODER.decode(x))
            except (ValueError, RecursionError, AttributeError) as error:
                raise PktSchedError(f"row {number}: it is not one JSON object ({error})") from error

    def load(names: Sequence[str]) -> Any:
        keys = [header[place_of(header, name)] for name in names]
        rows = [
            (n, *("" if (x := own.get(k)) is None else str(x) for k in keys))
            for n, own in records()
        ]
        return pd.DataFrame(rows, columns=[0, *names], dtype=object).set_index(0)

    header = list(
        {key: 0 for _, (_, own) in zip(range(1000), records(), strict=False) for key in own}
    )
    return Table(header, load)


def _flattened(record: Any) -> dict[str, Any]:
    for key in [key for key, item in record.items() if type(item) is dict]:
        record.update({f"{key}.{name}": x for name, x in _flattened(record.pop(key)).items()})
    return record  # type: ignore[no-any-return]


def _fixed(columns: str, wanted: Sequence[str]) -> list[str]:
    """They may be asked for by name or by number."""
    return [str(k) if str(k) in wanted else name for k, name in enumerate(columns.split(), 1)]


def read_access_log(text: str, wanted: Sequence[str], options: Options) -> Table:
    """The common and the combined log format. A last line that is cut off is left out."""
    import pandas as pd

    def load(names: Sequence[str]) -> Any:
        lines = pd.Series(
            [x.strip(BLANK) for x in f"\n{text}".split("\n")], dtype=object, name="line"
        )
        lines, groups = (
            lines[(lines != "") & (lines.str[0] != "#")],
            [place_of(header, x) + 1 for x in names],
        )
        rows = [
            found and found.group(*groups, 1)
            for found in map(re.compile(_ACCESS_LINE).match, lines)
        ]
        refuse(lines, [row is None for row in rows[:-1]], "is not in the common log format")
        return (
            pd.DataFrame([x or () for x in rows], lines.index, [*names, 0], object)
            .fillna("")
            .iloc[:, :-1]
        )

    header = _fixed(_ACCESS_COLUMNS, wanted)
    return Table(header, load, unset=("-",))


def read_swf(text: str, wanted: Sequence[str], options: Options) -> Table:
    header, unset = _fixed(_SWF_COLUMNS, wanted), ("-1", "-1.0", "-1.00")
    return Table(
        header, lambda names: rows_of(header, 1, text, names, " ", r"\s*;.*", False), " ", unset
    )
