"""A fit in a few lines, as text and as HTML."""

from html import escape
from typing import TYPE_CHECKING

from zoo.wording import literal_html

if TYPE_CHECKING:
    from zoo.results.fit import Fit

MOST_ROWS = 40


def _headings(fit: "Fit") -> list[str]:
    ahead = [f"The last {fit.horizon} of the periods are forecast."] if fit.horizon else []
    return [f"Fit of {fit.model.label}, by {fit.method.upper()}", f"Data: {fit.data}", *ahead]


def number(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def as_text(fit: "Fit") -> str:
    table = fit.summary().rename_axis(None).to_string(float_format=number, max_rows=MOST_ROWS)
    return "\n".join([*_headings(fit), "", table, "", str(fit.diagnostics)])


def as_html(fit: "Fit") -> str:
    title, *rest = map(escape, _headings(fit))
    table = fit.summary().rename_axis(None).to_html(float_format=number, max_rows=MOST_ROWS, escape=True)
    heading = f"<p><strong>{title}</strong><br>{'<br>'.join(rest)}</p>"
    return literal_html(f"{heading}{table}<pre>{escape(str(fit.diagnostics))}</pre>")
