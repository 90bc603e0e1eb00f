// The table of areas. It holds one page of rows at a time, so that a national map stays quick.

const PAGE = 25;
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

class AreaTable {
  order = { column: "relative", sign: -1 };
  page = 0;

  /** `choose` is called with an area, and `tags` gives the words that go under its name. */
  constructor(contents, choose, tags) {
    Object.assign(this, { contents, choose, tags });
    const lists = Object.entries({ "": "All areas", ...contents.lists });
    this.list = html("select", { id: "zoo-list", onchange: () => this.turn(0) }, lists.map(([value, text]) => html("option", { value }, text)));
    this.headings = Object.entries({ name: "Area", ...contents.headings }).map(([column, text]) =>
      html("th", { scope: "col", "data-column": column }, html("button", { type: "button", onclick: () => this.sort(column) }, text)));
    [this.caption, this.body, this.status] = [html("caption"), html("tbody"), html("span", { role: "status" })];
    this.turners = [["Previous", -1], ["Next", 1]].map(([text, step]) =>
      html("button", { type: "button", onclick: () => this.turn(this.page + step) }, text));
    this.element = html("section", { class: "listing", "aria-label": "Table of areas" },
      html("div", { class: "control" }, html("label", { for: "zoo-list" }, "List"), this.list),
      html("table", {}, this.caption, html("thead", {}, html("tr", {}, this.headings)), this.body),
      html("div", { class: "turning" }, this.status, this.turners),
      html("p", { class: "about" }, `The columns, in order: ${contents.captions.join(" ")}`));
  }

  sort(column) {
    this.order = { column, sign: column === this.order.column ? -this.order.sign : column === "name" ? 1 : -1 };
    this.turn(0);
  }

  show(sheet, period) {
    Object.assign(this, { sheet, period });
    this.turn(this.page);
  }

  listed() {
    const [{ sheet, period }, { column, sign }, { areas }] = [this, this.order, this.contents];
    const [field, wanted] = this.list.value.split(":");
    const chosen = [...areas.keys()].filter((area) => !field || Math.sign(cell(sheet[field], period, area)) === +wanted);
    if (column === "name") return chosen.sort((a, b) => sign * byName(areas[a], areas[b]));
    const values = areas.map((_, area) => cell(sheet.measures[column].mid, period, area));
    return chosen.sort((a, b) => (values[a] === null) - (values[b] === null) || sign * (values[a] - values[b]));
  }

  turn(page) {
    const [areas, { column, sign }] = [this.listed(), this.order];
    const last = Math.max(Math.ceil(areas.length / PAGE) - 1, 0);
    this.page = within(page, 0, last);
    const shown = areas.slice(this.page * PAGE, (this.page + 1) * PAGE);
    this.body.replaceChildren(...shown.map((area) => this.row(area)));
    for (const heading of this.headings) {
      heading.setAttribute("aria-sort", heading.dataset.column !== column ? "none" : sign > 0 ? "ascending" : "descending");
    }
    const when = [this.sheet.name, this.contents.periods[this.period]].filter(Boolean).join(", ");
    this.caption.textContent = `${when && `${when}. `}Under each estimate is its 95% interval. Choose a heading to sort by it.`;
    const [from, to, all] = [this.page * PAGE + 1, this.page * PAGE + shown.length, areas.length].map((each) => written(each));
    this.status.textContent = areas.length ? `${from} to ${to} of ${all}` : "No area is on this list.";
    this.turners.forEach((button, at) => {
      button.hidden = last === 0;
      button.setAttribute("aria-disabled", this.page === at * last);
    });
  }

  row(area) {
    const name = html("button", { type: "button", onclick: () => this.choose(area) }, this.contents.areas[area]);
    const cells = Object.keys(this.contents.headings).map((measure) => {
      const { estimate, interval } = reading(this.sheet, measure, this.period, area);
      return html("td", {}, html("b", {}, estimate), " ", html("small", {}, interval));
    });
    return html("tr", {}, html("th", { scope: "row" }, name, " ", html("small", {}, this.tags(area))), cells);
  }
}
