// The map. Its outlines are drawn once; a change of period or measure only recolours them.

const MOST_ZOOM = 200;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = [["+", "Zoom in", 2], ["−", "Zoom out", 0.5], ["Whole map", "Show the whole map", 0]];

class AreaMap {
  /** `choose` is called with an area, and `describe` gives what to show beside the pointer. */
  constructor(outlines, choose, describe) {
    Object.assign(this, { outlines, choose, describe });
    this.paths = outlines.paths.map((d, at) => svg("path", { d, "data-area": at }));
    this.group = svg("g", { class: "areas" });
    for (const path of this.paths) this.group.append(path);
    this.stripes = svg("pattern", { id: "stripes", width: 6, height: 6, patternUnits: "userSpaceOnUse" },
      svg("path", { d: "M1.5 0V6", stroke: "#fff", "stroke-width": 0.7 }),
      svg("path", { d: "M0.6 0V6", stroke: "#222", "stroke-width": 0.7 }));
    this.hatching = svg("path", { class: "hatching", fill: "url(#stripes)" });
    this.picture = svg("svg", { "aria-hidden": "true" }, svg("defs", {}, this.stripes), this.group, this.hatching);
    // In a picture of their own, so that pointing does not repaint thousands of areas.
    [this.pointed, this.chosen] = [svg("path", { class: "mark" }), svg("path", { class: "mark chosen" })];
    this.overlay = svg("svg", { class: "overlay", "aria-hidden": "true" }, this.pointed, this.chosen);
    this.tip = html("div", { class: "tip", hidden: true, "aria-hidden": "true" });
    const label = "Map. Arrow keys move from area to area, and plus and minus zoom. The table below has the same figures.";
    this.surface = html("div", { class: "surface", tabindex: 0, role: "application", "aria-label": label }, this.picture, this.overlay);
    const zooms = ZOOMS.map(([text, words, factor]) =>
      html("button", { type: "button", "aria-label": words, onclick: () => this.zoom(factor) }, text));
    this.element = html("div", { class: "mapped" },
      html("div", { class: "stage" }, this.surface, this.tip), html("div", { class: "zooms" }, zooms));
    this.element.style.setProperty("--shape", within(outlines.size[0] / outlines.size[1], 0.9, 2));
    this.look(1, 0, 0);
    this.listen();
  }

  paint(colourOf, isHatched) {
    this.paths.forEach((path, at) => path.setAttribute("fill", colourOf(at)));
    this.hatching.setAttribute("d", this.outlines.paths.filter((_, at) => isHatched(at)).join(""));
  }

  mark(area) {
    this.area = area;
    this.chosen.setAttribute("d", area === null ? "" : this.outlines.paths[area]);
  }

  /** Bring an area into view, large enough to be seen. */
  reveal(area) {
    const [box, [width, height]] = [this.paths[area].getBBox(), this.outlines.size];
    const zoom = Math.min(width / box.width, height / box.height) / 15;
    if (box.width) this.look(zoom, box.x + box.width / 2, box.y + box.height / 2);
  }

  zoom(factor) {
    this.look(this.at.zoom * factor, this.at.x, this.at.y);
  }

  /** Zoom, with this point of the map in the middle. */
  look(zoom, x, y) {
    const [width, height] = this.outlines.size;
    zoom = within(zoom, 1, MOST_ZOOM);
    const [across, down] = [width / zoom, height / zoom];
    this.at = { zoom, x: within(x, across / 2, width - across / 2), y: within(y, down / 2, height - down / 2) };
    const box = [this.at.x - 0.51 * across, this.at.y - 0.51 * down, 1.02 * across, 1.02 * down].join(" ");
    for (const picture of [this.picture, this.overlay]) picture.setAttribute("viewBox", box);
    const unit = Math.max(width, height) / 1000 / zoom;
    const room = Math.min(1, (10 * zoom ** 0.7) / Math.sqrt(this.paths.length));
    this.group.setAttribute("stroke-width", room * unit);
    this.stripes.setAttribute("patternTransform", `rotate(45) scale(${(1 + room) * unit})`);
    this.surface.classList.toggle("zoomed", zoom > 1);
  }

  listen() {
    const { picture } = this;
    picture.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    picture.onpointerdown = (event) => (this.drag = { x: event.clientX, y: event.clientY, from: this.at });
    picture.onpointermove = (event) => (event.buttons && this.drag ? this.pan(event) : this.point(event));
    picture.onpointerleave = (event) => this.point(event);
    picture.onclick = ({ target }) => !this.drag?.moved && target.dataset.area && this.choose(+target.dataset.area);
    this.surface.onkeydown = (event) => {
      const [factor, direction] = [{ "+": 2, "=": 2, "-": 0.5 }[event.key], ARROWS[event.key]];
      if (event.ctrlKey || event.metaKey || event.altKey || !(factor || direction)) return;
      event.preventDefault();
      if (factor) this.zoom(factor);
      else this.step(direction);
    };
  }

  /** Choose the nearest area in this direction or, at first, the one in the middle. */
  step([right, down]) {
    const { centres } = this.outlines;
    const [x, y] = centres[this.area] ?? [this.at.x, this.at.y];
    let [best, least] = [null, Infinity];
    centres.forEach((centre, at) => {
      if (!centre) return;
      const [dx, dy] = [centre[0] - x, centre[1] - y];
      const [ahead, aside] = [dx * right + dy * down, Math.abs(dx * down - dy * right)];
      const cost = !centres[this.area] ? Math.hypot(dx, dy) : ahead > 0 ? ahead + 2 * aside : Infinity;
      if (cost < least) [best, least] = [at, cost];
    });
    if (best === null) return;
    this.choose(best);
    if (this.at.zoom > 1) this.look(this.at.zoom, ...centres[best]);
  }

  wheel(event) {
    const { zoom, x, y } = this.at;
    if (zoom === 1 && !event.ctrlKey) return; // the page scrolls instead
    event.preventDefault();
    const next = within(zoom * (event.deltaY < 0 ? 1.3 : 1 / 1.3), 1, MOST_ZOOM);
    const under = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.picture.getScreenCTM().inverse());
    this.look(next, under.x + ((x - under.x) * zoom) / next, under.y + ((y - under.y) * zoom) / next);
  }

  pan(event) {
    const { x, y, from } = this.drag;
    const [right, down, scale] = [event.clientX - x, event.clientY - y, this.picture.getScreenCTM().a];
    this.drag.moved ||= Math.hypot(right, down) > 4;
    if (this.drag.moved) this.look(from.zoom, from.x - right / scale, from.y - down / scale);
  }

  point(event) {
    const [{ tip }, area] = [this, event.target.dataset.area];
    tip.hidden = area === undefined || event.pointerType === "touch";
    this.pointed.setAttribute("d", tip.hidden ? "" : this.outlines.paths[area]);
    if (tip.hidden) return;
    tip.replaceChildren(...this.describe(+area));
    const stage = this.picture.getBoundingClientRect();
    const beside = (at, size, room) => `${Math.max(0, at + 14 + size > room ? at - 14 - size : at + 14)}px`;
    tip.style.left = beside(event.clientX - stage.left, tip.offsetWidth, stage.width);
    tip.style.top = beside(event.clientY - stage.top, tip.offsetHeight, stage.height);
  }
}
