"""A fit in a few lines, as text and as HTML."""

from html import escape

import pandas as pd

from zoo.results.posterior import Diagnostics
from zoo.wording import literal_html

MOST_ROWS = 40


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def as_text(headings: list[str], summary: pd.DataFrame, diagnostics: Diagnostics) -> str:
    table = summary.rename_axis(None).to_string(float_format=number, max_rows=MOST_ROWS)
    return "\n".join([*headings, "", table, "", str(diagnostics)])


def as_html(headings: list[str], summary: pd.DataFrame, diagnostics: Diagnostics) -> str:
    title, *rest = map(escape, headings)
    table = summary.rename_axis(None).to_html(float_format=number, max_rows=MOST_ROWS, escape=True)
    heading = f"<p><strong>{title}</strong><br>{'<br>'.join(rest)}</p>"
    return literal_html(f"{heading}{table}<pre>{escape(str(diagnostics))}</pre>")
