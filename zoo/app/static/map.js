// The interactive map. The outlines are drawn once; a change of period or value only recolours them.

import { element, request, setFault } from "./app.js";

const SVG = "http://www.w3.org/2000/svg";
const MOST_ZOOM = 200;
const KEPT_LAYERS = 60;
const SUGGESTIONS = 30;

function shape(tag, attributes) {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

const fixed = (value, digits) =>
  value === null ? "none" : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const chance = (value) => (value > 0.995 ? "over 0.99" : value < 0.005 ? "under 0.01" : fixed(value, 2));
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

class RiskMap extends HTMLElement {
  layers = new Map();
  chosen = null;

  find = (selector) => this.querySelector(selector);
  value = (name) => this.find(`[name=${name}]`)?.value ?? "0";
  json = async (path) => (await request(`${this.getAttribute("src")}/${path}`)).json();

  async connectedCallback() {
    try {
      this.outlines = await this.json("outlines");
    } catch (error) {
      this.find(".status").textContent = error.message;
      return;
    }
    this.draw();
    this.listen();
    this.find("[name=time]").value = this.outlines.latest;
    this.recolour();
  }

  draw() {
    this.svg = this.find("svg");
    this.paths = this.outlines.paths.map((d, at) => shape("path", { d, "data-area": at }));
    this.group = shape("g", { class: "areas" });
    for (const path of this.paths) this.group.append(path);
    this.mark = shape("path", { class: "mark" });
    this.svg.replaceChildren(this.group, this.mark);
    // In a picture of its own, so that pointing does not repaint thousands of areas.
    this.overlay = shape("svg", { class: "overlay", "aria-hidden": true });
    this.overlay.append(shape("path", { class: "mark" }));
    this.svg.after(this.overlay);
    this.searchable = this.outlines.areas.map(plain);
    this.look(1, this.outlines.size[0] / 2, this.outlines.size[1] / 2);
  }

  /** Zoom, with this point of the map in the middle. */
  look(zoom, x, y) {
    const [width, height] = this.outlines.size;
    const within = (value, low, high) => Math.min(Math.max(value, low), high);
    zoom = within(zoom, 1, MOST_ZOOM);
    const [across, down] = [width / zoom, height / zoom];
    this.at = { zoom, x: within(x, across / 2, width - across / 2), y: within(y, down / 2, height - down / 2) };
    const box = [this.at.x - 0.51 * across, this.at.y - 0.51 * down, 1.02 * across, 1.02 * down].join(" ");
    for (const picture of [this.svg, this.overlay]) picture.setAttribute("viewBox", box);
    const border = Math.min(1, (10 * zoom ** 0.7) / Math.sqrt(this.paths.length));
    this.group.setAttribute("stroke-width", (border * Math.max(width, height)) / 1000 / zoom);
  }

  listen() {
    this.find(".controls").oninput = ({ target }) => {
      if (target.type === "search") this.search(target.value);
      else if (target.type === "range") this.recolour();
    };
    this.find(".controls").onchange = ({ target }) => {
      if (target.name === "threshold" && this.value("value") === "q50") this.find("[name=value]").value = "exceedance";
      if (target.name) this.recolour();
    };
    this.find("[type=search]").onkeydown = ({ key, target }) => key === "Enter" && this.search(target.value, true);
    this.find(".zooms").onclick = ({ target }) => {
      const factor = { in: 2, out: 0.5, reset: 0 }[target.dataset.zoom] ?? 1;
      this.look(this.at.zoom * factor, this.at.x, this.at.y);
    };
    this.svg.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    this.svg.onpointerdown = (event) => (this.drag = { x: event.clientX, y: event.clientY, from: this.at });
    this.svg.onpointermove = (event) => (event.buttons && this.drag ? this.pan(event) : this.point(event));
    this.svg.onpointerleave = (event) => this.point(event);
    this.svg.onclick = ({ target }) => !this.drag?.moved && target.dataset.area && this.choose(+target.dataset.area);
  }

  wheel(event) {
    const { zoom, x, y } = this.at;
    const next = Math.min(Math.max(zoom * (event.deltaY < 0 ? 1.3 : 1 / 1.3), 1), MOST_ZOOM);
    if (next === 1 && zoom === 1) return; // the page scrolls instead
    event.preventDefault();
    const under = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    this.look(next, under.x + ((x - under.x) * zoom) / next, under.y + ((y - under.y) * zoom) / next);
  }

  pan(event) {
    const { x, y, from } = this.drag;
    const [right, down, scale] = [event.clientX - x, event.clientY - y, this.svg.getScreenCTM().a];
    this.drag.moved ||= Math.hypot(right, down) > 4;
    if (this.drag.moved) this.look(from.zoom, from.x - right / scale, from.y - down / scale);
  }

  point(event) {
    const [tip, area] = [this.find(".tip"), event.target.dataset.area];
    tip.hidden = area === undefined || !this.layer;
    this.overlay.firstChild.setAttribute("d", tip.hidden ? "" : this.outlines.paths[area]);
    if (tip.hidden) return;
    tip.replaceChildren(...this.reading(area, this.value("value") !== "smr" ? 3 : undefined));
    const stage = this.svg.getBoundingClientRect();
    const beside = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
    tip.style.left = beside(event.clientX - stage.left, tip.offsetWidth, stage.width);
    tip.style.top = beside(event.clientY - stage.top, tip.offsetHeight, stage.height);
  }

  reading(area, most) {
    const at = (name) => this.layer.values[name][area];
    const rows = {
      "Relative risk": fixed(at("q50"), 2),
      "95% interval": `${fixed(at("q025"), 2)} to ${fixed(at("q975"), 2)}`,
      [`Probability above ${this.layer.threshold}`]: chance(at("exceedance")),
      "Observed cases": at("observed") === null ? "not known" : fixed(at("observed"), 0),
      "Expected cases": fixed(at("expected"), at("expected") < 10 ? 2 : 1),
      "Unsmoothed ratio": fixed(at("smr"), 2),
    };
    const cells = Object.entries(rows).slice(0, most).map(([name, text]) =>
      element("tr", {}, element("th", {}, name), element("td", {}, text)),
    );
    const title = [this.outlines.areas[area], this.outlines.periods[this.layer.period]].filter(Boolean).join(", ");
    return [element("h4", {}, title), element("table", { className: "facts" }, ...cells)];
  }

  search(text, takesBest = false) {
    const [names, wanted] = [this.outlines.areas, plain(text)];
    const holding = (test) => names.filter((_, at) => test(this.searchable[at].indexOf(wanted)));
    const near = [...holding((place) => place === 0), ...holding((place) => place > 0)].slice(0, SUGGESTIONS);
    this.find("datalist").replaceChildren(...near.map((value) => element("option", { value })));
    const area = names.indexOf(text && !names.includes(text) && (takesBest || near.length === 1) ? near[0] : text);
    if (area < 0) return;
    const [box, [width, height]] = [this.paths[area].getBBox(), this.outlines.size];
    const zoom = Math.min(width / box.width, height / box.height) / 10;
    if (box.width) this.look(zoom, box.x + box.width / 2, box.y + box.height / 2);
    this.choose(area);
  }

  choose(area) {
    this.chosen = area;
    if (area === null || !this.layer) return;
    this.mark.setAttribute("d", this.outlines.paths[area]);
    this.find(".readout").replaceChildren(...this.reading(area));
    const query = new URLSearchParams({ areas: area, outcome: this.value("outcome"), threshold: this.layer.threshold });
    const source = `${this.getAttribute("src")}/figures/trends?${query}`;
    if (!this.outlines.trends || this.find(".trend zoo-view")?.getAttribute("src") === source) return;
    const view = element("zoo-view");
    view.setAttribute("src", source);
    this.find(".trend").replaceChildren(view);
  }

  /** One request at a time, and then one for wherever the slider has got to. */
  async recolour() {
    const threshold = Number(this.value("threshold").trim() || 1);
    const isValid = threshold > 0 && threshold < Infinity;
    setFault("map", "threshold", isValid ? "" : "Give a number above 0, such as 1.2.");
    const [time, outcome, value] = ["time", "outcome", "value"].map(this.value);
    this.wanted = `layer?${new URLSearchParams({ time, outcome, value, threshold: isValid ? threshold : 1 })}`;
    if (this.isFetching) return;
    this.isFetching = true;
    try {
      while (this.wanted !== this.showing) {
        const path = this.wanted;
        this.classList.add("stale");
        if (this.layers.size > KEPT_LAYERS) this.layers.clear();
        if (!this.layers.has(path)) this.layers.set(path, await this.json(path));
        this.show(this.layers.get(path));
        this.showing = path;
      }
      this.classList.remove("stale");
      this.find(".status").textContent = "";
    } catch (error) {
      this.find(".status").textContent = error.message;
    }
    this.isFetching = false;
  }

  show(layer) {
    this.layer = layer;
    this.paths.forEach((path, at) => path.setAttribute("fill", layer.colours[at]));
    this.find("output").textContent = this.outlines.periods[layer.period];
    const { label, bar, marks } = layer.legend;
    const stops = bar.map((colour, at) => `${colour} ${(100 * at) / bar.length}% ${(100 * (at + 1)) / bar.length}%`);
    const ticks = marks.map(([position, text]) => element("span", { style: `left: ${100 * position}%` }, text));
    const blank = element("p", {}, element("i", { style: `background: ${layer.blank}` }), " No value");
    this.find(".legend").replaceChildren(
      element("p", {}, label),
      element("div", { className: "bar", style: `background: linear-gradient(to right, ${stops})` }, ...ticks),
      layer.blank ? blank : "",
    );
    this.choose(this.chosen);
  }
}

customElements.define("zoo-map", RiskMap);
