"""The parts of the Results page that take time to make."""

import numpy as np
from htmltools import TagList, tags

from zoo.app import markup
from zoo.app.web import figures
from zoo.app.web.query import Query
from zoo.atlas import atlas_html
from zoo.atlas.contents import viewer_contents
from zoo.errors import check_choice
from zoo.options.comparing import CRITERIA
from zoo.report import report_html
from zoo.report.blocks import Table
from zoo.report.findings import findings
from zoo.report.sections import SECTIONS, effects, ratios_table

_READING = (
    "Lower is better. A model that is behind by less than two standard errors predicts about as well as the best; "
    "the simpler one is then a fair choice."
)


def section(query: Query) -> TagList:
    """One of the report's sections."""
    check_choice("section", query.given.get("heading"), SECTIONS)
    with figures.DRAWING:
        return markup.blocks(SECTIONS[query.given["heading"]](query.fit, 1.0))


def of_terms(query: Query) -> TagList:
    """The rate ratios, and each term's picture."""
    with figures.DRAWING:
        return markup.blocks(ratios_table(query.fit), effects(query.fit))


def report(query: Query) -> bytes:
    with figures.DRAWING:
        return report_html(query.pooled, **query.page_options).encode(errors="replace")


def atlas(query: Query) -> bytes:
    with figures.DRAWING:
        return atlas_html(query.pooled, limit=query.limit, **query.page_options).encode(errors="replace")


def viewer(query: Query) -> dict[str, object]:
    """This page is private, so it shows the counts and every estimate."""
    contents = viewer_contents(query.overview, with_counts=True)
    return contents | {
        "doubts": [markup.spelled(doubt) for doubt in query.overview.doubts[len(query.fit.diagnostics.reasons) :]]
    }


def in_words(query: Query) -> TagList:
    return TagList(tags.div(markup.blocks(findings(query.overview)), class_="findings"))


def comparison(query: Query) -> TagList:
    table = query.comparison
    best, by, notes = table.index[0], table.attrs["by"], table.attrs["notes"]
    columns = {"model": "Model", by: CRITERIA[by], f"delta_{by}": "Behind the best", f"se_{by}": "Standard error"}
    columns |= {name: CRITERIA[name] for name in ("waic", "dic", "log_score")}
    columns |= {"p_dic": "Effective parameters", "converged": "Converged"}
    table = table.reset_index().assign(converged=np.where(table["converged"], "Yes", "Doubtful"))[list(columns)]
    heading, decimals = f"Best first, by {CRITERIA[by].replace('Log', 'log')}", dict.fromkeys(columns.values(), 1)
    shown = Table.of(heading, table.rename(columns=columns), *notes, _READING, decimals=decimals)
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
