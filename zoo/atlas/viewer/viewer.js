// <zoo-viewer>: the controls, and what they show. `open` takes what zoo/atlas/contents.py makes.

const SUGGESTIONS = 30;
const FADING = [["Over 95% sure", 1], ["80% to 95% sure", 0.6], ["Less sure", 0.25]];
const NO_VALUE = "#a6a6a6";

const control = (id, label, ...content) => html("div", { class: "control" }, html("label", { for: id }, label), content);
const swatch = (look, words) => html("span", {}, html("i", look), words);

function sureness(chance) {
  const sure = Math.max(chance, 1 - chance);
  return sure >= 0.95 ? 0 : sure >= 0.8 ? 1 : 2;
}

function bar(scale, share) {
  const { colours } = scale;
  const stops = colours.map((_, at) => {
    const shown = colours[Math.round((colours.length - 1) / 2 + (at - (colours.length - 1) / 2) * share)];
    return `${shown} ${(100 * at) / colours.length}% ${(100 * (at + 1)) / colours.length}%`;
  });
  return html("div", { class: "bar", style: `background: linear-gradient(to right, ${stops})` });
}

class Viewer extends HTMLElement {
  /** `place` is what an earlier "moved" event gave. Whatever of it no longer applies is ignored. */
  open(contents, place = {}) {
    const found = (names, name, otherwise) => (names.includes(name) ? names.indexOf(name) : otherwise);
    this.contents = contents;
    this.searchable = contents.areas.map(plain);
    this.outcome = found(contents.sheets.map(({ name }) => name), place.outcome, 0);
    this.view = found(contents.views.map(({ name }) => name), place.show, 0);
    this.period = found(contents.periods, place.period, contents.latest);
    this.area = found(contents.areas, place.area, null);
    this.isCautious = place.uncertainty !== "hidden";
    this.build();
    this.update();
  }

  get sheet() {
    return this.contents.sheets[this.outcome];
  }

  change(changes) {
    Object.assign(this, changes);
    if ("area" in changes) this.showArea();
    else this.update();
    const { areas, periods, views } = this.contents;
    const place = { outcome: this.sheet.name, show: views[this.view].name, period: periods[this.period], area: areas[this.area] };
    const detail = Object.entries({ ...place, uncertainty: !this.isCautious && "hidden" }).filter(([, value]) => value);
    this.dispatchEvent(new CustomEvent("moved", { detail: Object.fromEntries(detail) }));
  }

  build() {
    const { contents } = this;
    const menu = (name, label, choices) => {
      const options = choices.map((text, value) => html("option", { value, selected: value === this[name] }, text));
      const onchange = ({ target }) => this.change({ [name]: +target.value });
      return control(`zoo-${name}`, label, html("select", { id: `zoo-${name}`, onchange }, options));
    };
    const oninput = ({ target }) => this.change({ period: +target.value });
    this.slider = html("input", { id: "zoo-period", type: "range", min: 0, max: contents.periods.length - 1, value: this.period, oninput });
    [this.when, this.suggestions, this.found] = [html("b"), html("datalist", { id: "zoo-areas" }), html("small", { role: "status" })];
    const search = html("input", {
      id: "zoo-search", type: "search", list: "zoo-areas", autocomplete: "off",
      oninput: ({ target }) => this.search(target.value),
      onkeydown: ({ key, target }) => key === "Enter" && this.search(target.value, true),
    });
    const choose = (area) => this.change({ area });
    this.map = contents.outlines && new AreaMap(contents.outlines, choose, (area) => this.tip(area));
    this.table = new AreaTable(contents, (area) => this.visit(area), (area) => this.tags(area));
    [this.heading, this.about, this.legend] = [html("h2"), html("p", { class: "about" }), html("div", { class: "legend" })];
    [this.readout, this.trend] = [html("div", { class: "readout", "aria-live": "polite", tabindex: -1 }), html("div")];
    this.caution = html("label", { class: "caution" },
      html("input", { type: "checkbox", checked: this.isCautious, onchange: ({ target }) => this.change({ isCautious: target.checked }) }),
      "Show uncertainty on the map");
    this.replaceChildren(
      html("div", { class: "controls" }, [
        contents.sheets.length > 1 && menu("outcome", "Outcome", contents.sheets.map(({ name }) => name)),
        this.map && menu("view", "Show", contents.views.map(({ label }) => label)),
        contents.periods.length > 1 && control("zoo-period", ["Period: ", this.when], this.slider),
        control("zoo-search", "Find an area", search, this.suggestions, this.found),
      ]),
      html("div", { class: this.map ? "panes" : "panes unmapped" },
        this.map && html("section", {}, this.heading, this.about, this.map.element, this.legend, this.caution),
        html("section", { class: "chosen-area", "aria-label": "The chosen area" }, this.readout, this.trend)),
      this.table.element);
    for (const each of this.querySelectorAll("input, select")) each.dataset.shinyNoBindInput = "";
  }

  update() {
    this.when.textContent = this.contents.periods[this.period];
    this.slider.setAttribute("aria-valuetext", this.when.textContent);
    if (this.map) this.paint();
    this.table.show(this.sheet, this.period);
    this.showArea();
  }

  /** The rows at a path such as "measures.relative.mid". */
  rows(path) {
    return path.split(".").reduce((part, name) => part[name], this.sheet);
  }

  paint() {
    const [view, { period, sheet }] = [this.contents.views[this.view], this];
    const [values, scale] = [this.rows(view.values), sheet.scales[view.name]];
    const chances = this.isCautious && view.fading && this.rows(view.fading);
    const marks = (area) => (this.isCautious && view.hatching ? cell(sheet.marks, period, area) : 0);
    const isHatched = (area) => marks(area) & (UNRELIABLE | UNCOUNTED) && cell(values, period, area) !== null;
    this.map.paint((area) => {
      const value = cell(values, period, area);
      if (value === null) return NO_VALUE;
      return colour(scale, value, chances ? FADING[sureness(cell(chances, period, area))][1] : 1);
    }, isHatched);
    const when = [sheet.name, view.span ?? this.contents.periods[period]].filter(Boolean).join(", ");
    this.heading.textContent = [view.label, when].filter(Boolean).join(": ");
    this.about.textContent = view.about;
    const areas = [...this.contents.areas.keys()];
    const ticks = html("div", { class: "ticks" }, scale.marks.map(([at, text]) => html("span", { style: `left: ${100 * at}%` }, text)));
    const bars = chances
      ? html("div", { class: "bars faded" }, FADING.flatMap(([words, share]) => [html("span", {}, words), bar(scale, share)]), html("span"), ticks)
      : html("div", { class: "bars" }, bar(scale, 1), ticks);
    this.legend.replaceChildren(bars, html("p", { class: "key" },
      areas.some(isHatched) && swatch({ class: "hatched" }, "Unreliable: imprecise, or with no count of its own"),
      areas.some((area) => cell(values, period, area) === null) && swatch({ style: `background: ${NO_VALUE}` }, view.blank)));
  }

  tags(area) {
    const { sheet, period } = this;
    const [flag, direction, marks] = [sheet.flags, sheet.directions, sheet.marks].map((rows) => rows && cell(rows, period, area));
    const words = [
      flag && [this.contents.flags[flag], flag > 0 ? "high" : "low"],
      direction && (direction > 0 ? ["↗ Rose", "high"] : ["↘ Fell", "low"]),
      marks & UNCOUNTED && ["No count", "weak"],
      marks & UNRELIABLE && ["Unreliable", "weak"],
    ];
    return words.filter(Boolean).flatMap(([text, style]) => [html("span", { class: `tag ${style}` }, text), " "]);
  }

  facts(area, names) {
    return names.flatMap((name) => {
      const { estimate, interval } = reading(this.sheet, name, this.period, area);
      const more = interval && html("small", {}, `(${interval})`);
      return [html("dt", {}, this.contents.headings[name]), html("dd", {}, html("b", {}, estimate), " ", more)];
    });
  }

  nameOf(area) {
    return [this.contents.areas[area], this.contents.periods[this.period]].filter(Boolean).join(", ");
  }

  tip(area) {
    const names = new Set(["relative", this.contents.views[this.view].measure ?? "relative"]);
    return [html("h3", {}, this.nameOf(area)), html("dl", {}, this.facts(area, [...names])), html("div", {}, this.tags(area))];
  }

  showArea() {
    const { area, contents, period, sheet } = this;
    this.map?.mark(area);
    this.showTrend();
    if (area === null) {
      const how = this.map ? "Choose an area on the map or in the table" : "Choose an area in the table";
      return this.readout.replaceChildren(html("p", { class: "about" }, `${how}, or find it by name, to read its figures.`));
    }
    const [marks, chance] = [sheet.marks, sheet.chance].map((rows) => cell(rows, period, area));
    const rows = [
      ...(chance === null ? [] : [[contents.chance, probability(chance, marks & COARSE)]]),
      ...Object.entries(sheet.counts ?? {}).map(([name, values]) => [contents.counts[name], written(cell(values, period, area))]),
    ];
    const notes = contents.notes.filter(([mark]) => marks & mark).map(([, words]) => html("p", { class: "about" }, words));
    this.readout.replaceChildren(
      html("h3", {}, this.nameOf(area)),
      html("p", {}, this.tags(area)),
      html("p", {}, contents.verdicts[cell(sheet.flags, period, area)]),
      html("dl", {}, this.facts(area, Object.keys(contents.headings)), rows.flatMap(([name, text]) => [html("dt", {}, name), html("dd", {}, text)])),
      ...notes);
  }

  showTrend() {
    const { area, contents, sheet } = this;
    if (!contents.trends) return;
    const course = (name, style, measure, at) =>
      ({ name, style, ...Object.fromEntries(["mid", "low", "high"].map((part) => [part, measure[part].map((row) => row[at])])) });
    const own = area === null ? [] : [course(contents.areas[area], "own", sheet.measures.level, area)];
    const chart = trendChart(contents, contents.headings.level, [course("Whole map", "whole", sheet.whole, 0), ...own], this.period);
    this.trend.replaceChildren(chart ?? "");
  }

  /** From the table, which may be far below. */
  visit(area) {
    this.change({ area });
    this.map?.reveal(area);
    this.readout.focus();
  }

  search(text, takesBest = false) {
    const [{ areas }, wanted] = [this.contents, plain(text)];
    const holding = (test) => [...areas.keys()].filter((at) => test(this.searchable[at].indexOf(wanted)));
    const near = wanted ? [...holding((place) => place === 0), ...holding((place) => place > 0)] : [];
    this.suggestions.replaceChildren(...near.slice(0, SUGGESTIONS).map((at) => html("option", { value: areas[at] })));
    this.found.textContent = wanted && !near.length ? `No area matches “${text.trim()}”.` : "";
    const area = near.find((at) => this.searchable[at] === wanted) ?? (takesBest || near.length === 1 ? near[0] : undefined);
    if (area === undefined) return;
    this.change({ area });
    this.map?.reveal(area);
  }
}

customElements.define("zoo-viewer", Viewer);
