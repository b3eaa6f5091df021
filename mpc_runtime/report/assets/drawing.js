// Scales, ticks and SVG elements. Text enters the page only as text nodes.
"use strict";

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const child = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return parent.appendChild(child);
}

function number(value, digits = 6) {
  if (!Number.isFinite(value)) return "–";
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e9) ? rounded.toExponential() : String(rounded);
}

// Maps low..high to the pixels from..to, with about one tick in each `spacing` pixels.
function linearScale(low, high, from, to, spacing) {
  const rough = (high - low) * spacing / Math.abs(to - from), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(each => each * power >= rough), first = Math.ceil(low / step - 1e-9);
  const ticks = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
  return { low, high, ticks, at: value => from + (value - low) / (high - low) * (to - from) };
}

function logScale(low, high, from, to, spacing) {
  const powers = linearScale(Math.log10(low), Math.log10(high), from, to, spacing);
  const decade = Math.abs(powers.at(1) - powers.at(0)), ticks = [];
  for (let power = Math.floor(powers.low); power <= powers.high; power++) {
    if (power % Math.ceil(spacing / decade)) continue;
    for (const factor of decade > 3 * spacing ? [1, 2, 5] : [1]) ticks.push(factor * 10 ** power);
  }
  const at = value => powers.at(Math.log10(Math.max(value, low)));
  return { low, high, ticks: ticks.filter(each => each >= low && each <= high), at };
}

// The index of the last entry that is at most `value`, or -1.
function lastAtMost(sorted, value) {
  let low = 0, high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= value) low = middle + 1; else high = middle;
  }
  return low - 1;
}

// The part of a line from start to end, with one more point on each side.
function within(line, start, end) {
  const first = Math.max(lastAtMost(line.times, start), 0), last = lastAtMost(line.times, end) + 2;
  const outside = line.times[0] > end || line.times.at(-1) < start;
  const part = values => values.subarray(first, outside ? first : last);
  return { times: part(line.times), values: part(line.values) };
}

function extremes(lines) {
  let low = Infinity, high = -Infinity;
  for (const { values } of lines) for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

function outline(line, x, y, stepped) {
  let path = "", joined = false;
  line.values.forEach((value, i) => {
    const across = x.at(line.times[i]).toFixed(1), up = y.at(value).toFixed(1), known = !Number.isNaN(value);
    if (joined && stepped) path += `H${across}`;
    // "h0" leaves a dot where one value stands between two gaps.
    if (known) path += joined ? `L${across} ${up}` : `M${across} ${up}h0`;
    joined = known;
  });
  return path;
}

// No spell is drawn narrower than `NARROWEST` pixels, or fainter than `FAINTEST`, so that none is hidden.
const NARROWEST = 1.5, FAINTEST = 0.25;

function drawSpells(parent, spells, x, top, height, kind, shaded = false) {
  const paths = new Map();
  spells.starts.forEach((start, i) => {
    if (spells.ends[i] < x.low || start > x.high) return;
    const left = x.at(Math.max(start, x.low));
    const width = Math.max(x.at(Math.min(spells.ends[i], x.high)) - left, NARROWEST).toFixed(1);
    const opacity = shaded ? (FAINTEST + (1 - FAINTEST) * spells.shares[i]).toFixed(1) : "1";
    paths.set(opacity, `${paths.get(opacity) ?? ""}M${left.toFixed(1)} ${top}h${width}v${height}h-${width}z`);
  });
  for (const [opacity, d] of paths) add(parent, "path", { class: kind, d, "fill-opacity": opacity });
}
