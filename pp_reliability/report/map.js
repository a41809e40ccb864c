// The report's map. Names from the net reach the page through textContent only.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const [view, tip, chooser] = ["view", "tip", "layer"].map((id) => document.getElementById(id));
const canvas = view.querySelector("canvas");
const pen = canvas.getContext("2d");
const [INK, MUTED, WIRE, BLUE] = ["#1c2733", "#5d6b7a", "#9aa6b2", "#1f6fb2"];
const SYMBOLS = {
  source: { corners: 10, radius: 10, fill: BLUE, line: "#fff", star: true },
  tie: { corners: 20, radius: 4.5, fill: "#fff", line: BLUE, width: 2 },
  breaker: { corners: 4, radius: 5, fill: INK, line: "#fff", turn: 0.5 },
  recloser: { corners: 4, radius: 5.5, fill: INK, line: "#fff" },
  fuse: { corners: 4, radius: 3.8, fill: "#fff", line: INK },
  "remote switch": { corners: 4, radius: 4.5, fill: "#fff", line: BLUE, turn: 0.5, width: 1.5 },
  switch: { corners: 4, radius: 3.5, fill: "#fff", line: MUTED, turn: 0.5 },
  transformer: { corners: 3, radius: 5, fill: "#fff", line: MUTED },
};
const REACH = 9; // pixels within which the pointer finds an item
const ROOM = 22; // pixels that a branch needs before its switches are drawn

const { branches, devices, loads, components, sources, trafos } = data;
const deviceSymbols = devices.kind.map((kind, i) =>
  kind === "switch" && devices.remote[i] ? "remote switch" : kind.replace("assumed ", ""));
const tally = (symbol) => deviceSymbols.filter((other) => other === symbol).length;
const scarce = new Set(Object.keys(SYMBOLS).filter((symbol) => tally(symbol) <= (symbol === "tie" ? 300 : 40)));
const componentOf = new Map(components.id.map((id, i) => [id, i]));
const layers = [loads, components].flatMap((group) => group.layers.map((layer) => Object.assign(layer, { group })));

let layer, order, width, height, zoom, fitted, left, upper, marked, drag, waiting;

const screenX = (x) => (x - left) * zoom;
const screenY = (y) => (y - upper) * zoom;
const inView = ([x, y]) => Math.abs(screenX(x) - width / 2) < width / 2 + 20 && Math.abs(screenY(y) - height / 2) < height / 2 + 20;
const deviceShown = (i) => scarce.has(deviceSymbols[i]) || devices.length[i] * zoom > ROOM;
const format = (value) =>
  value.toLocaleString("en", Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 });

function level(value) {
  const [low, high, power] = layer.scale;
  return Math.min(Math.max((value - low) / (high - low), 0), 1) ** power;
}

function add(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function trace(at) {
  pen.moveTo(screenX(at[0]), screenY(at[1]));
  for (let k = 2; k < at.length; k += 2) pen.lineTo(screenX(at[k]), screenY(at[k + 1]));
}

function drawSymbol(context, name, x, y) {
  const { corners, radius, fill, line, turn = 0, width = 1, star } = SYMBOLS[name];
  context.beginPath();
  for (let k = 0; k < corners; k++) {
    const [angle, reach] = [(2 * Math.PI * (k + turn)) / corners, star && k % 2 ? 0.45 * radius : radius];
    context.lineTo(x + reach * Math.sin(angle), y - reach * Math.cos(angle));
  }
  context.closePath();
  Object.assign(context, { fillStyle: fill, strokeStyle: line, lineWidth: width });
  context.fill();
  context.stroke();
}

function drawSymbols(group, symbolOf) {
  group.at.forEach((at, i) => {
    if (symbolOf(i) && inView(at)) drawSymbol(pen, symbolOf(i), screenX(at[0]), screenY(at[1]));
  });
}

function drawWires(size) {
  for (const open of [1, 0]) {
    Object.assign(pen, { strokeStyle: open ? BLUE : WIRE, lineWidth: Math.max(0.8, 1.5 * size) });
    pen.setLineDash(open ? [4, 4] : []);
    branches.at.forEach((at, i) => {
      if (branches.open[i] !== open) return;
      pen.beginPath();
      trace(at);
      pen.stroke();
    });
  }
}

function drawValues(size) {
  for (const i of order) {
    const [at, share] = [layer.group.at[i], level(layer.values[i])];
    const colour = data.colours[Math.round(share * (data.colours.length - 1))];
    pen.beginPath();
    if (at.length > 2) {
      trace(at);
      Object.assign(pen, { strokeStyle: colour, lineWidth: size * (2 + 4 * share) });
      pen.stroke();
    } else if (inView(at)) {
      pen.arc(screenX(at[0]), screenY(at[1]), size * (layer.group === loads ? 5.5 : 3.5 + 4 * share), 0, 2 * Math.PI);
      Object.assign(pen, { fillStyle: colour, strokeStyle: "#fff", lineWidth: 0.7 });
      pen.fill();
      if (size > 0.6) pen.stroke();
    }
  }
}

function drawRuler() {
  const km = Number(((100 / zoom) * data.km).toPrecision(1));
  Object.assign(pen, { fillStyle: MUTED, font: "12px system-ui, sans-serif" });
  pen.fillRect(14, height - 14, (km / data.km) * zoom, 2);
  pen.fillText(km < 1 ? `${format(1000 * km)} m` : `${format(km)} km`, 14, height - 20);
}

function draw() {
  waiting = false;
  const size = Math.min(1.1, Math.max(0.35, (200 / (branches.at.length + 1)) ** 0.3 * (zoom / fitted) ** 0.35));
  pen.setTransform(canvas.width / width, 0, 0, canvas.height / height, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.lineCap = pen.lineJoin = "round";
  drawWires(size);
  if (size > 0.6) drawSymbols(trafos, () => "transformer");
  const major = (i) => scarce.has(deviceSymbols[i]) && !["switch", "fuse"].includes(deviceSymbols[i]);
  drawSymbols(devices, (i) => deviceShown(i) && !major(i) && deviceSymbols[i]);
  drawValues(size);
  drawSymbols(devices, (i) => major(i) && deviceSymbols[i]);
  drawSymbols(sources, () => "source");
  if (marked) {
    pen.beginPath();
    if (marked.length > 2) trace(marked);
    else pen.arc(screenX(marked[0]), screenY(marked[1]), 10, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: "#1f9fe088", lineWidth: marked.length > 2 ? 11 : 4 });
    pen.stroke();
  }
  if (data.km) drawRuler();
}

function redraw() {
  if (!waiting) requestAnimationFrame(draw);
  waiting = true;
}

function distance(at, x, y) {
  let least = Math.hypot(at[0] - x, at[1] - y);
  for (let k = 2; k < at.length; k += 2) {
    const [fromX, fromY, dx, dy] = [x - at[k - 2], y - at[k - 1], at[k] - at[k - 2], at[k + 1] - at[k - 1]];
    const along = Math.min(Math.max((fromX * dx + fromY * dy) / (dx * dx + dy * dy || 1), 0), 1);
    least = Math.min(least, Math.hypot(fromX - along * dx, fromY - along * dy));
  }
  return least;
}

// The nearest item. Points win over lines, and what is coloured wins over the rest.
function itemAt(pixelX, pixelY) {
  const [x, y] = [left + pixelX / zoom, upper + pixelY / zoom];
  let [best, least] = [null, Infinity];
  const offer = (group, i, handicap) => {
    const pixels = distance(group.at[i], x, y) * zoom;
    const score = pixels + handicap + (group.at[i].length > 2 ? 5 : 0);
    if (pixels < REACH && score <= least) [best, least] = [[group, i], score];
  };
  for (const group of [branches, trafos, sources, loads]) group.at.forEach((_, i) => offer(group, i, 1));
  devices.at.forEach((_, i) => deviceShown(i) && offer(devices, i, 1));
  for (const i of order) offer(layer.group, i, 0);
  return best;
}

function describe(group, i) {
  const row = (label, text, chosen) => {
    const line = add(tip, "div");
    add(line, "span", label);
    add(line, "span", text);
    if (chosen) line.className = "chosen";
  };
  const figures = (owner, item, prefix) =>
    owner.layers.forEach((one) => row(prefix + one.title, format(one.values[item]), one === layer));
  const assumed = group === devices && devices.kind[i].startsWith("assumed");
  tip.replaceChildren();
  add(tip, "b", assumed ? `${devices.kind[i]} on ${group.id[i]}` : group.id[i]);
  if (group.name[i]) row(group.name[i], "");
  if (group === devices) row(assumed ? "Not in the net" : devices.kind[i], devices.remote[i] ? "remote" : "manual");
  if (group === branches && branches.open[i]) row("Open or out of service", "");
  if (group === loads) {
    row("Feeder", loads.feeder[i]);
    figures(loads, i, "");
    const others = loads.at.filter(([x, y]) => x === loads.at[i][0] && y === loads.at[i][1]).length - 1;
    if (others) row(`${others} more ${others === 1 ? "load lies" : "loads lie"} at this point`, "");
  } else if (!assumed && componentOf.has(group.id[i])) {
    figures(components, componentOf.get(group.id[i]), "Adds to ");
  }
}

function point(item, x, y) {
  const before = marked;
  marked = item && item[0].at[item[1]];
  tip.hidden = !item;
  if (item) {
    describe(...item);
    tip.style.left = `${Math.max(0, x + 16 + tip.offsetWidth > width ? x - 16 - tip.offsetWidth : x + 16)}px`;
    tip.style.top = `${Math.max(0, Math.min(y + 16, height - tip.offsetHeight))}px`;
  }
  if (marked !== before) redraw();
}

function look(x, y, newZoom, pixelX = width / 2, pixelY = height / 2) {
  zoom = Math.min(Math.max(newZoom, fitted / 2), fitted * 5000);
  [left, upper] = [x - pixelX / zoom, y - pixelY / zoom];
  point(null);
  redraw();
}

function zoomBy(factor, x = width / 2, y = height / 2) {
  look(left + x / zoom, upper + y / zoom, zoom * factor, x, y);
}

function fit() {
  [width, height] = [canvas.clientWidth, canvas.clientHeight];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  fitted = Math.min((width - 60) / (data.size[0] || 1), (height - 60) / (data.size[1] || 1));
  look(data.size[0] / 2, data.size[1] / 2, fitted);
}

function choose(chosen) {
  layer = chosen;
  chooser.value = layers.indexOf(layer);
  order = [...layer.values.keys()].filter((i) => layer.group === loads || layer.values[i]);
  order.sort((one, other) => layer.values[one] - layer.values[other]);
  const scale = document.getElementById("scale");
  scale.replaceChildren();
  scale.style.background = `linear-gradient(to right, ${data.colours})`;
  for (const tick of layer.ticks) add(scale, "span", format(tick)).style.left = `${100 * level(tick)}%`;
  redraw();
}

function show(group, i) {
  if (layer.group !== group) choose(firstLayer(group));
  const at = group.at[i];
  const [x, y] = [(at[0] + at[at.length - 2]) / 2, (at[1] + at[at.length - 1]) / 2];
  const span = Math.max(...at.map((value, k) => Math.abs(value - (k % 2 ? y : x))));
  look(x, y, Math.min(fitted * Math.max(1.5, Math.sqrt(branches.at.length) / 8), height / (2.5 * span)));
  point([group, i], width / 2, height / 2);
}

function firstLayer(group) {
  return group.layers.find((one) => ["outage_h_per_year", "saidi_h"].includes(one.key));
}

for (const [group, label] of [[loads, "Loads"], [components, "Components"]]) {
  const options = Object.assign(add(chooser, "optgroup"), { label });
  const prefix = group === loads ? "" : "Adds to ";
  for (const one of group.layers) add(options, "option", prefix + one.title).value = layers.indexOf(one);
}
const present = new Set([...deviceSymbols, "source", trafos.at.length && "transformer"]);
for (const name of Object.keys(SYMBOLS).filter((symbol) => present.has(symbol))) {
  const entry = add(document.getElementById("legend"), "span");
  const context = Object.assign(add(entry, "canvas"), { width: 40, height: 40 }).getContext("2d");
  context.scale(2, 2);
  drawSymbol(context, name, 10, 10);
  entry.append(name);
}

chooser.onchange = () => choose(layers[chooser.value]);
document.getElementById("in").onclick = () => zoomBy(2);
document.getElementById("out").onclick = () => zoomBy(0.5);
document.getElementById("fit").onclick = fit;
canvas.ondblclick = (event) => zoomBy(2, event.offsetX, event.offsetY);
canvas.onpointerdown = (event) => {
  drag = [left + event.offsetX / zoom, upper + event.offsetY / zoom];
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = canvas.onclick = ({ offsetX: x, offsetY: y }) => (drag ? look(...drag, zoom, x, y) : point(itemAt(x, y), x, y));
canvas.onpointerup = canvas.onpointercancel = () => (drag = null);
canvas.onpointerleave = () => point(null);
canvas.onwheel = (event) => {
  // Until the map has the focus, the wheel scrolls the page past it.
  if (document.activeElement !== canvas && !event.ctrlKey) return;
  event.preventDefault();
  zoomBy(1.002 ** (-event.deltaY * (event.deltaMode ? 30 : 1)), event.offsetX, event.offsetY);
};
canvas.onkeydown = (event) => {
  const keys = { "+": [0, 0, 2], "-": [0, 0, 0.5], ArrowLeft: [-1, 0, 1], ArrowRight: [1, 0, 1], ArrowUp: [0, -1, 1], ArrowDown: [0, 1, 1] };
  if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const [across, down, factor] = keys[event.key];
  look(left + (width / 2 + 80 * across) / zoom, upper + (height / 2 + 80 * down) / zoom, zoom * factor);
};
for (const link of document.querySelectorAll("a[data-group]")) {
  link.onclick = () => show(data[link.dataset.group], Number(link.dataset.item));
}
window.onresize = () => (canvas.clientWidth !== width || canvas.clientHeight !== height) && fit();

choose(firstLayer(loads));
fit();
draw();
