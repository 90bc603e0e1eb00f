"""Pieces of a page. Text is always a child or an attribute of a tag, where htmltools escapes it."""

import json
from collections.abc import Callable, Iterable
from urllib.parse import urlencode

from htmltools import Tag, TagChild, TagList, tags

from zoo.app.jobs.recipes import OFFERED
from zoo.messages import Mention
from zoo.options.asking import QUESTIONS, mentioned
from zoo.options.kinds import OneOf, ValueKind
from zoo.options.publishing import PUBLISHING
from zoo.overview.advice import followable
from zoo.report.blocks import Facts, Image, Passage, Table, Words

# What the pages call the options that are not a job's.
_ON_PAGES = {name: each.label for question in QUESTIONS for name, each in mentioned(question).items() if each.group}
_ON_PAGES |= {"partition": "Split the map", "limit": PUBLISHING["limit"].label}
del _ON_PAGES["pool.strata"]
# The pages' words for what a message tells a programmer to call.
_CALLS = {
    "zoo.read": "the Data page",
    "risks()": "the table of relative risks",
    "checks()": "the checks of each count, under Download",
    "with fit.save(path)": "with “Saved fit”, under Download",
}


def _label(name: str) -> str | None:
    return OFFERED[name].label if name in OFFERED else _ON_PAGES.get(name)


def _value(name: str, value: object) -> str:
    kind = OFFERED[name].kind if name in OFFERED else ValueKind()
    for choice, words in kind.choices.items() if isinstance(kind, OneOf) else ():
        if repr(choice) == repr(value):
            return words if isinstance(words, str) else words[0]
    return "chosen" if isinstance(value, dict) else kind.typed(value)


def chosen(name: str, value: object) -> str:
    """An option and its value, as the forms word them."""
    return f"{_label(name) or name}: {_value(name, value)}"


def _as_field(mention: Mention) -> str:
    label = _label(mention.name)
    name = f"“{label}”" if label else mention.name.rpartition(".")[2].replace("_", " ")
    return (" = " if label else " ").join([name, *(f"“{_value(mention.name, each)}”" for each in mention.values)])


def spelled(message: str) -> str:
    """In the words that the forms have for options and choices, and without advice that no page can follow."""
    text = followable(message, _label).spelled(_as_field).strip()
    for call, words in _CALLS.items():
        text = text.replace(call, words)
    return text


def kept(form: Tag, *about: object) -> Tag:
    """The browser's tab remembers what this form holds, apart for each thing that it is `about`."""
    form.attrs["keep"] = json.dumps([form.attrs["name"], *about])
    return form


def address(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value is not None and value != ""}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def view(source: str) -> Tag:
    """What the route at `source` gives. It is fetched apart from Shiny, so a slow picture holds nothing else up."""
    return Tag("zoo-view", src=source)


def download(label: str, source: str) -> Tag:
    return tags.a(label, href=source, download=True, class_="btn btn-outline-primary btn-sm")


def button(label: str, action: str, value: object = "", style: str = "outline-secondary btn-sm", **more: str) -> Tag:
    """A click sets `input[action]` to `value`, as text."""
    return tags.button(label, type="button", data_send=action, data_value=str(value), class_=f"btn btn-{style}", **more)


def step(label: str, page: str) -> Tag:
    """A button that leads to another page."""
    return tags.button(label, type="button", data_page=page, class_="btn btn-primary")


def notice(*content: TagChild, kind: str = "plain") -> Tag:
    return tags.div(*content, class_=f"notice {kind}")


def doubts(heading: str, reasons: Iterable[str], *more: TagChild) -> Tag:
    return notice(tags.strong(heading), tags.ul([tags.li(spelled(reason)) for reason in reasons]), *more, kind="bad")


def beside(side: TagChild, *main: TagChild) -> Tag:
    """Controls on the left, and what they control on the right."""
    return tags.div(tags.div(side, class_="side"), tags.div(*main, class_="main"), class_="beside")


def folded(heading: str, *content: TagChild, is_open: bool = False) -> Tag:
    return tags.details(tags.summary(heading), *content, open=is_open)


def _words(block: Words) -> TagChild:
    if block.heading and block.lines:
        return TagList(tags.h4(block.heading), tags.ul([tags.li(spelled(line)) for line in block.lines]))
    return [tags.p(spelled(line), class_="help") for line in block.lines]


def _facts(block: Facts) -> TagChild:
    rows = [
        tags.tr(tags.th(name, scope="row"), tags.td([tags.div(line) for line in words.splitlines()]))
        for name, words in block.rows.items()
    ]
    return TagList(block.heading and tags.h4(block.heading), tags.table(rows, class_="facts"))


def _table(block: Table) -> TagChild:
    def row(cell: Callable[..., Tag], texts: list[str]) -> Tag:
        cells = zip(texts, block.columns, block.numeric)
        return tags.tr([cell(text, data_label=name, class_="number" if right else None) for text, name, right in cells])

    table = tags.table(tags.thead(row(tags.th, block.columns)), tags.tbody([row(tags.td, each) for each in block.rows]))
    rows = tags.div(table, class_="rows stacks" if block.is_wide else "rows")
    return TagList(block.heading and tags.h4(block.heading), rows, _words(Words(block.notes)))


def _image(block: Image) -> TagChild:
    image = tags.img(src=block.source, alt=block.description, width=block.width, height=block.height)
    return tags.figure(image, tags.figcaption(block.caption, class_="help"))


_KINDS: dict[str, Callable[..., TagChild]] = {"words": _words, "facts": _facts, "table": _table, "image": _image}


def blocks(*groups: Passage | Iterable[Passage]) -> TagList:
    """The report's blocks, as the application shows them."""
    each = [block for group in groups for block in (group if isinstance(group, Iterable) else [group])]
    return TagList(*(_KINDS[block.kind](block) for block in each))
