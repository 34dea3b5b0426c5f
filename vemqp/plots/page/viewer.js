"use strict";
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function decode({ type, base64 }) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new { float32: Float32Array, uint32: Uint32Array, uint8: Uint8Array }[type](bytes.buffer);
}

// Points are in the unit square, so that single precision serves a mesh far from the origin.
const [points, offsets, corners, interfaces] = [data.points, data.offsets, data.corners, data.interfaces].map(decode);
const arrays = data.arrays.map(decode);
const pointCount = points.length / 2, cellCount = offsets.length - 1;
const canvas = byId("picture"), slider = byId("time");
const context = canvas.getContext("2d", { willReadFrequently: true });
const MARGIN = 3;
let field = data.fields[0], outlines = [], probed = null, timer = null, width = 0, height = 0;

const cornersOf = (cell) => corners.subarray(offsets[cell], offsets[cell + 1]);
const pixel = (x, y) => [MARGIN + x * (width - 2 * MARGIN), height - MARGIN - y * (height - 2 * MARGIN)];
const pixelOf = (point) => pixel(points[2 * point], points[2 * point + 1]);
const valueAt = (shown, point) => arrays[shown.array][slider.valueAsNumber * pointCount + point];
const format = (value, digits = 5) => {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size && (size < 1e-3 || size >= 1e7) ? rounded.toExponential() : String(rounded);
};
// A range far from zero, as of map coordinates or kelvins, takes more digits.
const digitsFor = (low, size, digits) => Math.min(16, digits + Math.max(0, Math.ceil(Math.log10(Math.abs(low) / size))));

function layOut() {
  const room = canvas.parentElement.clientWidth;
  height = Math.min(room * data.aspect, Math.max(240, 0.62 * innerHeight));
  width = height / data.aspect;
  canvas.style.width = `${width}px`;
  canvas.style.height = `${height}px`;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  outlines = Array.from({ length: cellCount }, (_, cell) => {
    const path = new Path2D();
    for (const point of cornersOf(cell)) path.lineTo(...pixelOf(point));
    path.closePath();
    return path;
  });
  draw();
}

let backdrop = null; // the picture without the probe's mark
function draw() {
  const [low, high] = field.limits, top = field.colours.length - 1;
  const outlined = data.real && (width * height) / cellCount > 30;
  context.clearRect(0, 0, width, height);
  context.lineJoin = "round";
  context.lineWidth = 0.7;
  outlines.forEach((path, cell) => {
    const around = cornersOf(cell);
    const total = field.byCell ? 0 : around.reduce((sum, point) => sum + valueAt(field, point), 0);
    const mean = field.unit * (field.byCell ? arrays[field.array][cell] : total / around.length);
    const share = Math.min(1, Math.max(0, (mean - low) / (high - low)));
    const colour = Number.isNaN(mean) ? "#f3f5f9" : field.colours[Math.round(share * top)];
    context.fillStyle = colour;
    // A stroke in the cell's own colour closes the hairline gaps between small cells.
    context.strokeStyle = outlined ? "#8888" : colour;
    context.fill(path);
    context.stroke(path);
  });
  context.beginPath();
  for (let i = 0; i < interfaces.length; i += 4) {
    context.moveTo(...pixel(interfaces[i], interfaces[i + 1]));
    context.lineTo(...pixel(interfaces[i + 2], interfaces[i + 3]));
  }
  for (const [lineWidth, strokeStyle] of [[2.5, "#fff9"], [1, "#000"]]) {
    Object.assign(context, { lineWidth, strokeStyle }).stroke();
  }
  context.strokeStyle = "#ff5a1f";
  context.lineWidth = 2;
  const frame = data.frames[slider.valueAsNumber];
  for (const line of frame.fronts.map(decode)) {
    context.beginPath();
    for (let i = 0; i < line.length; i += 2) context.lineTo(...pixel(line[i], line[i + 1]));
    context.stroke();
  }
  const dots = decode(frame.dots);
  context.fillStyle = context.strokeStyle;
  for (let i = 0; i < dots.length; i += 2) {
    context.beginPath();
    context.arc(...pixel(dots[i], dots[i + 1]), MARGIN, 0, 2 * Math.PI);
    context.fill();
  }
  backdrop = context.getImageData(0, 0, canvas.width, canvas.height);

  const time = `t = ${frame.time}`;
  byId("now").textContent = time;
  slider.setAttribute("aria-valuetext", time);
  canvas.setAttribute("aria-label", `${field.label} at ${time}. Arrow keys read values.`);
  byId("cursor").style.left = `${frame.cursor}%`;
  byId("area").textContent = `The contact area is ${format(frame.area)}.`;
  byId("work").textContent = frame.work;
  byId("bar").style.background = `linear-gradient(to right, ${field.colours})`;
  const ticks = [0, 1, 2, 3, 4].map((k) => format(low + (k * (high - low)) / 4, digitsFor(low, high - low, 3)));
  byId("ticks").replaceChildren(
    ...(field.name === "contact" ? ["free", "in contact"] : ticks).map((textContent) =>
      Object.assign(document.createElement("span"), { textContent }),
    ),
  );
  showProbe();
}

function showProbe() {
  context.putImageData(backdrop, 0, 0);
  if (probed === null) {
    byId("probe").textContent = "Point at the picture, or focus it and use the arrow keys, to read values.";
    return;
  }
  for (const [radius, colour] of [[5, "#000"], [3, "#fff"]]) {
    context.beginPath();
    context.arc(...pixelOf(probed), radius, 0, 2 * Math.PI);
    context.fillStyle = colour;
    context.fill();
  }
  const [x, y] = [0, 1].map((axis) => {
    const [low, size] = [data.low[axis], data.size[axis]];
    return format(low + size * points[2 * probed + axis], digitsFor(low, size, 4));
  });
  const values = data.fields.filter((shown) => !shown.byCell && !Number.isNaN(valueAt(shown, probed))).map((shown) => {
    const value = valueAt(shown, probed);
    return shown.name === "contact" ? (value ? "in contact" : "free") : `${shown.label} ${format(value * shown.unit)}`;
  });
  byId("probe").textContent = `${data.real ? `Vertex ${probed} at` : "Near"} (${x}, ${y}): ${values.join(", ")}`;
}

/** The point of least `cost(dx, dy)`, with the offsets taken in pixels from (x, y). */
function cheapest(x, y, cost) {
  let best = null, least = Infinity;
  for (let point = 0; point < pointCount; point++) {
    const [px, py] = pixelOf(point), value = cost(px - x, py - y);
    if (value < least) [best, least] = [point, value];
  }
  return best;
}

function play(on) {
  clearInterval(timer);
  timer = null;
  byId("play").textContent = on ? "Pause" : "Play";
  if (!on) return;
  timer = setInterval(() => {
    slider.value = (slider.valueAsNumber + 1) % data.frames.length;
    draw();
  }, Math.min(400, Math.max(40, 6000 / data.frames.length)));
}

for (const shown of data.fields) {
  const input = Object.assign(document.createElement("input"), { type: "radio", name: "field", value: shown.name });
  input.checked = shown === field;
  input.onchange = () => {
    field = shown;
    draw();
  };
  byId("fields").appendChild(document.createElement("label")).append(input, ` ${shown.label}`);
}
canvas.onpointermove = canvas.onpointerdown = (event) => {
  probed = cheapest(event.offsetX, event.offsetY, Math.hypot);
  showProbe();
};
canvas.onkeydown = (event) => {
  const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  if (!way) return;
  event.preventDefault();
  const ahead = (dx, dy) => {
    const along = dx * way[0] + dy * way[1], aside = Math.abs(dx * way[1] - dy * way[0]);
    return along > 1 ? along + 2 * aside : Infinity;
  };
  probed = probed === null ? cheapest(width / 2, height / 2, Math.hypot) : (cheapest(...pixelOf(probed), ahead) ?? probed);
  showProbe();
};
slider.max = data.frames.length - 1;
slider.value = slider.max;
slider.oninput = () => {
  play(false);
  draw();
};
byId("play").onclick = () => play(timer === null);
byId("clock").hidden = data.frames.length === 1;
addEventListener("resize", layOut);
layOut();
