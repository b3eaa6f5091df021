// Reads the data, draws every figure on one time axis, and answers the pointer.

const byId = id => document.getElementById(id);
const data = JSON.parse(byId("data").textContent, (_, value) => {
  if (typeof value?.float64 !== "string") return value;
  const text = atob(value.float64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
});
const whole = [data.view.start, data.view.end];
const SHORTEST_DRAG = 5, FINEST_ZOOM = 1e-9;
let shown = whole, scene, plots = [], anchor = null;

function draw() {
  const width = Math.max(byId("states").clientWidth, 320), height = data.states.length > 4 ? 96 : 150;
  const left = leftMargin([...data.modes, ...data.incidents], width);
  scene = { data, width, left, plan: byId("plan").value, x: linearScale(...shown, left, width - RIGHT, 80) };
  plots = [];
  const fill = (id, make) => {
    const content = document.createDocumentFragment();
    make(content);
    byId(id)?.replaceChildren(content);
  };
  fill("states", into => plots.push(...data.states.map(chart => drawChart(into, chart, scene, height))));
  fill("inputs", into => plots.push(...data.inputs.map(chart => drawChart(into, chart, scene, 110))));
  fill("modes", into => plots.push(drawLanes(into, "mode in force", data.modes, scene)));
  fill("incidents", into => plots.push(drawLanes(into, "incident", data.incidents, scene)));
  fill("steps", into => {
    const plot = drawChart(into, data.steps, scene, 150, true);
    for (const lane of data.incidents.filter(each => each.label === data.missed)) {
      drawSpells(plot.area, lane.spells, scene.x, TOP + plot.height - 8, 8, "miss");
    }
    plots.push(plot);
  });
  fill("histogram", into => drawHistogram(into, scene, 120));
  plots.forEach(listen);
  byId("reset").disabled = shown === whole;
}

function zoom(stretch) {
  shown = stretch;
  draw();
}

const timeAt = pixel => shown[0] + (pixel - scene.left) / (scene.width - scene.left - RIGHT) * (shown[1] - shown[0]);

// Marks a pixel, or the stretch that is being dragged over, in every figure. Null clears the mark.
function point(pixel) {
  const from = anchor ?? pixel, time = pixel === null ? null : timeAt(pixel);
  for (const plot of plots) {
    plot.cursor.setAttribute("x", Math.min(from, pixel));
    plot.cursor.setAttribute("width", pixel === null ? 0 : Math.max(Math.abs(pixel - from), 0.5));
    plot.read(time);
  }
  const digits = 4 + Math.max(0, Math.ceil(Math.log10(Math.abs(shown[1]) / (shown[1] - shown[0]))));
  byId("cursor").textContent = time === null ? "Drag to zoom" : `time ${number(time, digits)}`;
}

function listen(plot) {
  plot.cursor = add(plot.area, "rect", { class: "cursor", y: TOP, height: plot.height, width: 0 });
  const pixelOf = event => {
    const box = plot.svg.getBoundingClientRect();
    const pixel = (event.clientX - box.left) * scene.width / box.width;
    return Math.min(Math.max(pixel, scene.left), scene.width - RIGHT);
  };
  plot.svg.onpointermove = event => point(pixelOf(event));
  plot.svg.onpointerleave = plot.svg.onpointercancel = () => {
    anchor = null;
    point(null);
  };
  plot.svg.onpointerdown = event => {
    if (event.button) return;
    anchor = pixelOf(event);
    plot.svg.setPointerCapture(event.pointerId);
  };
  plot.svg.onpointerup = event => {
    const pixels = [anchor ?? pixelOf(event), pixelOf(event)].sort((a, b) => a - b), [start, end] = pixels.map(timeAt);
    anchor = null;
    if (pixels[1] - pixels[0] >= SHORTEST_DRAG && end - start > FINEST_ZOOM * Math.abs(end)) zoom([start, end]);
  };
  plot.svg.ondblclick = () => zoom(whole);
}

data.plans.forEach((starts, run) => {
  const group = add(byId("plan"), "optgroup", { label: data.names[run] });
  starts.forEach((start, plan) => add(group, "option", { value: `${run} ${plan}` }, `plan from ${number(start)}`));
});
if (data.names.length > 1) byId("plan").value = "none";
byId("plan").onchange = draw;
byId("reset").onclick = () => zoom(whole);
addEventListener("resize", draw);
draw();
