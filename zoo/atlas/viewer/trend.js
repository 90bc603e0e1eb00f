// An area's course over the periods, beside the whole map's.

const CHART = { width: 380, height: 210, left: 46, right: 14, top: 12, bottom: 26 };

function roundTicks(low, high) {
  const rough = (high - low || Math.abs(high) || 1) / 4;
  const step = [1, 2, 5, 10].map((each) => each * 10 ** Math.floor(Math.log10(rough))).find((each) => each >= rough);
  const [first, last] = [Math.floor(low / step), Math.max(Math.ceil(high / step), Math.floor(low / step) + 1)];
  return Array.from({ length: last - first + 1 }, (_, at) => Number(((first + at) * step).toPrecision(12)));
}

/** Each run of consecutive periods that have a value. */
function runs(values) {
  const found = [];
  values.forEach((value, at) => {
    if (value === null) return;
    if ((values[at - 1] ?? null) === null) found.push([]);
    found.at(-1).push(at);
  });
  return found;
}

/** `courses` are {name, style, mid, low, high}, each with a value or null for every period. */
function trendChart(contents, label, courses, period) {
  const { periods, past } = contents;
  const { width, height, left, right, top, bottom } = CHART;
  const every = courses.flatMap(({ low, high }) => [...low, ...high]).filter((value) => value !== null);
  if (!every.length) return null;
  const ticks = roundTicks(Math.min(...every), Math.max(...every));
  const x = (at) => left + ((width - left - right) * (at + 0.5)) / periods.length;
  const y = (value) => height - bottom - ((height - top - bottom) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
  const points = (run, values) =>
    (run.length > 1 ? run : [run[0] - 0.25, run[0] + 0.25]).map((at) => `${x(at)},${y(values[Math.round(at) + 0])}`);
  const drawn = courses.flatMap(({ style, mid, low, high }) =>
    runs(mid).flatMap((run) => [
      svg("polygon", { class: `band ${style}`, points: [...points(run, high), ...points(run, low).reverse()].join(" ") }),
      svg("polyline", { class: `line ${style}`, points: points(run, mid).join(" ") }),
    ]));
  const grid = ticks.flatMap((tick) => [
    svg("path", { class: "rule", d: `M${left} ${y(tick)}H${width - right}` }),
    svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, written(tick)),
  ]);
  const last = periods.length - 1;
  const fitAll = periods.every((name) => 7 * name.length + 8 < x(1) - x(0));
  const named = fitAll ? [...periods.keys()] : periods[last].length < 12 ? [0, last >> 1, last] : [0, last];
  const times = [...new Set(named)].map((at) => {
    const [place, anchor] = fitAll || at % last ? [x(at), "middle"] : at ? [width - right, "end"] : [left, "start"];
    return svg("text", { x: place, y: height - 8, "text-anchor": anchor }, periods[at].slice(0, 24));
  });
  const ahead = past < periods.length &&
    svg("rect", { class: "ahead", x: x(past - 0.5), y: top, width: x(last + 0.5) - x(past - 0.5), height: height - top - bottom });
  const now = svg("path", { class: "now", d: `M${x(period)} ${top}V${height - bottom}` });
  const told = courses.map(({ name, mid }) => `${name}: ${written(mid[0])} in ${periods[0]}, ${written(mid[past - 1])} in ${periods[past - 1]}.`);
  const key = courses.map(({ name, style }) => html("span", {}, html("i", { class: style }), name));
  return html("figure", { class: "trend" },
    html("figcaption", {}, label),
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${label}. ${told.join(" ")}` }, ahead, grid, drawn, now, times),
    html("p", { class: "key" }, key, html("span", {}, `Bands are 95% intervals.${ahead ? " The shaded periods are forecast." : ""}`)));
}
