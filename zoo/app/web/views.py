"""The parts of the Results page that take time to make."""

from htmltools import TagList, tags

import zoo
from zoo.app import markup
from zoo.app.web import figures
from zoo.app.web.query import Query
from zoo.errors import check_choice
from zoo.report import report_html
from zoo.report.blocks import Table
from zoo.report.sections import SECTIONS

_COLUMNS = {
    "model": "Model",
    "waic": "WAIC",
    "delta_waic": "Behind the best",
    "se_waic": "Standard error",
    "dic": "DIC",
    "p_dic": "Effective parameters",
    "log_score": "Log score",
    "converged": "Converged",
}
_READING = (
    "Lower is better. A model that is behind by less than two standard errors predicts about as well as the best; "
    "the simpler one is then a fair choice."
)


def section(query: Query) -> TagList:
    """One of the report's sections."""
    check_choice("section", query.given.get("heading"), SECTIONS)
    with figures.DRAWING:
        return markup.blocks(SECTIONS[query.given["heading"]](query.fit, 1.0))


def report(query: Query) -> bytes:
    with figures.DRAWING:
        return report_html(query.fit, threshold=query.threshold).encode(errors="replace")


def comparison(query: Query) -> TagList:
    table = zoo.compare(query.fits).reset_index()
    best = table["model"][0]
    table = table.assign(converged=table["converged"].map({True: "Yes", False: "Doubtful"}))[list(_COLUMNS)]
    shown = Table.of(
        "Best first", table.rename(columns=_COLUMNS), _READING, decimals=dict.fromkeys(_COLUMNS.values(), 1)
    )
    return TagList(
        markup.blocks(shown),
        tags.div(
            markup.button(f"Show the best ({best})", "show_job", best.partition(":")[0], "primary btn-sm"),
            markup.download("Table as CSV", f"tables/comparison.csv?{query.given}"),
            markup.download("Table as Excel", f"tables/comparison.xlsx?{query.given}"),
            class_="buttons",
        ),
        markup.view(f"figures/comparison?{query.given}"),
    )
