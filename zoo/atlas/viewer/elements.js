// Making elements, and wording numbers. Users' text reaches the page only as text nodes and attributes.

function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (name === "style") made.style.cssText = value; // the page's policy forbids the attribute
    else if (value !== false && value !== undefined) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  return made;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const within = (value, low, high) => Math.min(Math.max(value, low), high);
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

// What may be true of a cell. Its mark is the sum.
const [UNRELIABLE, UNCOUNTED, COARSE, WITHHELD] = [1, 2, 4, 8];
const LIKELIHOODS = ["under 5%", "5% to 20%", "20% to 80%", "80% to 95%", "over 95%"];

function written(value, fewestDecimals = 0, isChange = false) {
  if (value === null) return "–";
  const style = { minimumFractionDigits: fewestDecimals, maximumFractionDigits: 8, signDisplay: isChange ? "exceptZero" : "auto" };
  return value.toLocaleString("en", style).replace("-", "−") + (isChange ? "%" : "");
}

/** A measure's value in one cell. Arrays run by period and then by area; one that covers all periods has one row. */
const cell = (rows, period, area) => rows[rows.length > 1 ? period : 0][area];

/** An estimate and its interval, in words. */
function reading(sheet, name, period, area) {
  const measure = sheet.measures[name];
  const marks = cell(measure.marks ?? sheet.marks, period, area);
  const [mid, low, high] = [measure.mid, measure.low, measure.high].map((rows) => cell(rows, period, area));
  if (mid === null) return { estimate: marks & WITHHELD ? "withheld" : "no value", interval: "" };
  const isChange = measure.form === "percent";
  const decimals = marks & COARSE ? 0 : isChange ? 1 : mid < 10 ? 2 : mid < 100 ? 1 : 0;
  const [first, from, to] = [mid, low, high].map((value) => written(value, decimals, isChange));
  return { estimate: (marks & COARSE ? "about " : "") + first, interval: `${from} to ${to}` };
}

function probability(value, isCoarse) {
  if (isCoarse) return LIKELIHOODS[[0.05, 0.2, 0.8, 0.95].filter((edge) => value >= edge).length];
  return value >= 0.995 ? "over 99%" : value < 0.005 ? "under 1%" : `${Math.round(100 * value)}%`;
}

/** Where a value lies along a scale's bar, from 0 to 1. The knots are evenly spaced. */
function position({ knots, logarithmic }, value) {
  const warp = logarithmic ? Math.log : Number;
  const inside = within(value, knots[0], knots.at(-1));
  const next = within(knots.findIndex((knot) => knot > inside) >>> 0, 1, knots.length - 1);
  return (next - 1 + (warp(inside) - warp(knots[next - 1])) / (warp(knots[next]) - warp(knots[next - 1]))) / (knots.length - 1);
}

/** A share of 1 gives the value's own colour. A smaller one draws it towards the middle of the bar. */
function colour(scale, value, share = 1) {
  const at = 0.5 + (position(scale, value) - 0.5) * share;
  return scale.colours[Math.min(Math.floor(at * scale.colours.length), scale.colours.length - 1)];
}
