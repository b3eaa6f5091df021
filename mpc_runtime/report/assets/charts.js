// The three kinds of figure. Each takes `scene`: the data, the stretch of time, the chosen plans and the layout.

const RIGHT = 22, TOP = 4, AXIS = 22, LANE = 22;
const NEAR = 0.5;  // a limit is drawn if it is within this share of the data's range, and else named
const DENSE = 600, LEAST_LEFT = 72, MOST_LEFT = 0.25;  // points, pixels, and a share of the width

function textWidth(text) {
  const pen = document.createElement("canvas").getContext("2d");
  pen.font = `11px ${getComputedStyle(document.body).fontFamily}`;
  return pen.measureText(text).width;
}

// All figures share it, so that their time axes line up.
function leftMargin(lanes, width) {
  const widths = [...new Set(lanes.map(each => each.label))].map(label => Math.ceil(textWidth(label)) + 12);
  return Math.max(LEAST_LEFT, Math.min(Math.max(...widths), Math.round(MOST_LEFT * width)));
}

// Cut in the middle, since names that are made from switches differ at both ends.
function shortened(label, room) {
  const letters = [...label], half = Math.floor(letters.length * room / textWidth(label) / 2) - 1;
  if (textWidth(label) <= room) return label;
  return `${letters.slice(0, half).join("")}…${letters.slice(letters.length - half).join("")}`;
}

// A captioned plot. What is added to `area` is cut off at the frame.
function frame(parent, title, scene, height, x, y) {
  const { width, left } = scene;
  const figure = add(parent, "figure"), caption = add(figure, "figcaption");
  add(caption, "b", {}, title);
  const svg = add(figure, "svg", { viewBox: `0 0 ${width} ${TOP + height + AXIS}`, role: "img", "aria-label": title });
  const inner = width - left - RIGHT, box = { x: left, y: TOP, width: inner, height };
  for (const tick of x.ticks) {
    add(svg, "line", { class: "grid", x1: x.at(tick), x2: x.at(tick), y1: TOP, y2: TOP + height });
    add(svg, "text", { x: x.at(tick), y: TOP + height + 14, "text-anchor": "middle" }, number(tick, 12));
  }
  for (const tick of y?.ticks ?? []) {
    add(svg, "line", { class: "grid", x1: left, x2: left + inner, y1: y.at(tick), y2: y.at(tick) });
    add(svg, "text", { x: left - 8, y: y.at(tick) + 4, "text-anchor": "end" }, number(tick, 12));
  }
  add(svg, "rect", { class: "frame", ...box });
  const area = add(svg, "svg", { ...box, viewBox: `${left} ${TOP} ${inner} ${height}` });
  return { figure, caption, svg, area, height };
}

function timedFrame(parent, title, scene, height, y) {
  const plot = frame(parent, title, scene, height, scene.x, y);
  plot.figure.classList.add("timed");
  for (const lane of scene.data.faults) drawSpells(plot.area, lane.spells, scene.x, TOP, height, "fault");
  return plot;
}

function verticalScale(lines, bounds, height, logarithmic) {
  let [low, high] = extremes(logarithmic ? lines.map(each => ({ values: each.values.filter(v => v > 0) })) : lines);
  const flat = !(high - low > 1e-9 * Math.abs(high)), reach = logarithmic || flat ? Infinity : NEAR * (high - low);
  for (const { value } of bounds.filter(each => !(each.value < low - reach || each.value > high + reach))) {
    [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (logarithmic) return logScale(low / 2, high * 2, TOP + height, TOP, 22);
  if (!(low <= high)) low = high = 0;
  const margin = high - low > 1e-9 * Math.abs(high) ? 0.07 * (high - low) : 0.05 * Math.abs(high) || 1;
  return linearScale(low - margin, high + margin, TOP + height, TOP, 22);
}

// Returns the plot, whose `read(time)` shows the values there.
function drawChart(parent, chart, scene, height, logarithmic = false) {
  const { x } = scene, chosen = trace => scene.plan === `${trace.run} ${trace.plan}`;
  const traces = chart.traces
    .filter(each => each.role !== "plan" || chosen(each) || (scene.plan === "all" && !chart.stepped))
    .map(each => ({ ...each, line: within(each.line, x.low, x.high) }));
  const scaling = traces.filter(each => each.role !== "plan" || chosen(each)).map(each => each.line);
  const y = verticalScale(scaling, chart.bounds, height, logarithmic);
  const plot = timedFrame(parent, chart.title, scene, height, y);
  for (const trace of traces) {
    const kind = `trace run${trace.run} ${trace.role}${chosen(trace) ? " chosen" : ""}`;
    const d = outline(trace.line, x, y, chart.stepped);
    add(plot.area, "path", { class: trace.line.times.length > DENSE ? `${kind} dense` : kind, d });
  }
  const beyond = [];
  for (const { label, value } of chart.bounds) {
    const level = y.at(value), right = scene.width - RIGHT;
    if (value < y.low || value > y.high) {
      beyond.push(`${value < y.low ? "↓" : "↑"} ${label} at ${number(value)}`);
      continue;
    }
    add(plot.area, "line", { class: "bound", x1: scene.left, x2: right, y1: level, y2: level });
    const place = { x: right - 6, y: level + (level < TOP + 16 ? 13 : -4), "text-anchor": "end" };
    add(plot.area, "text", { class: "bound", ...place }, label);
  }
  const readouts = traces.filter(each => each.role === "actual")
    .map(({ run, line }) => ({ line, output: add(plot.caption, "output", { class: `run${run}` }) }));
  const [least, greatest] = extremes(readouts.map(each => each.line));
  add(plot.caption, "span", { class: "quiet" }, [...beyond, `min ${number(least)}`, `max ${number(greatest)}`].join(" · "));
  plot.read = time => {
    for (const { line, output } of readouts) {
      let index = lastAtMost(line.times, time);
      if (!chart.stepped && line.times[index + 1] - time < time - line.times[index]) index++;
      output.textContent = time === null ? "" : number(time > line.times.at(-1) ? NaN : line.values[index]);
    }
  };
  return plot;
}

function drawLanes(parent, title, allLanes, scene) {
  const lanes = allLanes.filter(each => each.plan === null || scene.plan === `${each.run} ${each.plan}`);
  const labels = [...new Set(lanes.map(each => each.label))], runs = scene.data.names.length;
  const plot = timedFrame(parent, title, scene, LANE * Math.max(labels.length, 1)), height = (LANE - 6) / runs;
  labels.forEach((label, row) => {
    const short = shortened(label, scene.left - 10), top = TOP + row * LANE;
    add(add(plot.svg, "text", { x: scene.left - 8, y: top + 15, "text-anchor": "end" }, short), "title", {}, label);
    if (row) add(plot.area, "line", { class: "grid", x1: scene.left, x2: scene.width, y1: top, y2: top });
  });
  for (const lane of lanes) {
    const top = TOP + labels.indexOf(lane.label) * LANE + 3 + lane.run * height;
    const kind = `spell run${lane.run}${lane.plan === null ? "" : " plan"}`;
    drawSpells(plot.area, lane.spells, scene.x, top, height, kind, true);
  }
  const outputs = scene.data.names.map((_, run) => add(plot.caption, "output", { class: `run${run}` }));
  plot.read = time => outputs.forEach((output, run) => {
    const holds = ({ starts, ends }) => time !== null && ends[lastAtMost(starts, time)] > time;
    const holding = lanes.filter(each => each.run === run && each.plan === null && holds(each.spells));
    output.textContent = holding.map(each => each.label).join(", ");
  });
  return plot;
}

// Counts are logarithmic too, so that a single slow step stands beside a million quick ones.
function drawHistogram(parent, scene, height) {
  const { edges, counts } = scene.data.histogram, deadlines = scene.data.steps.bounds.map(each => each.value);
  const low = Math.min(edges[0], ...deadlines) / 1.5, high = Math.max(edges.at(-1), ...deadlines) * 1.5;
  const x = logScale(low, high, scene.left, scene.width - RIGHT, 60);
  const y = logScale(0.5, 2 * Math.max(1, ...counts.flatMap(each => [...each])), TOP + height, TOP, 22);
  y.ticks = y.ticks.filter(each => each >= 1);
  const plot = frame(parent, "number of steps by step time, ms", scene, height, x, y);
  counts.forEach((column, run) => column.forEach((count, i) => {
    if (!count) return;
    const left = x.at(edges[i]), width = Math.max(x.at(edges[i + 1]) - left - 0.5, 1);
    const bar = add(plot.area, "rect", { class: `bar run${run}`, x: left, y: y.at(count), width, height });
    add(bar, "title", {}, `${count} from ${number(edges[i], 3)} to ${number(edges[i + 1], 3)} ms`);
  }));
  for (const across of deadlines.map(x.at)) {
    const onLeft = across > scene.width / 2;
    add(plot.area, "line", { class: "bound", x1: across, x2: across, y1: TOP, y2: TOP + height });
    const place = { x: across + (onLeft ? -5 : 5), y: TOP + 14, "text-anchor": onLeft ? "end" : "start" };
    add(plot.area, "text", { class: "bound", ...place }, "deadline");
  }
}
