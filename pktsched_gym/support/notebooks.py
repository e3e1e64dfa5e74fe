"""Tables for notebooks: pandas' and HTML's."""

import html
from collections.abc import Iterable, Sequence
from typing import Any


def data_frame(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    import pandas as pd

    return pd.DataFrame(list(rows), columns=list(columns))


def html_table(header: Sequence[str], rows: Iterable[Sequence[Any]], *notes: str) -> str:
    """Users' text stays text. The two classes keep Jupyter from reading a $ as mathematics."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(str(x))}</{tag}>' for x in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    table = f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    after = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{after}</div>'
