// The 3D view. Places are east, north and up from a local origin, and the projection is orthographic.
"use strict";

const TURN_PER_PIXEL = 0.008; // radians
const ZOOM_PER_PIXEL = 0.0015;
const CLICK_SLACK = 5; // pixels that a pointer may stray, and still pick
const KEY_PIXELS = 20;
const LIFT = 2; // pixels by which lines are drawn nearer, so that the ground does not hide them
const MOST_ZOOM = 5000;
const OPENING_TILT = 0.75; // radians below the horizontal

const VERTEX_SHADER = `
  attribute vec3 place, normal;
  attribute vec4 colour;
  uniform mat3 axes;
  uniform vec3 target, scales;
  uniform float lit, lift;
  varying vec4 shade;
  void main() {
    gl_Position = vec4(((place - target) * axes + vec3(0.0, 0.0, lift)) * scales, 1.0);
    float light = abs(dot(normal * axes, vec3(-0.35, 0.55, 0.76)));
    shade = vec4(colour.rgb * mix(1.0, 0.62 + 0.38 * light, lit), colour.a);
  }`;
// A colour with no alpha is striped.
const FRAGMENT_SHADER = `
  precision mediump float;
  varying vec4 shade;
  void main() {
    float stripe = (1.0 - shade.a) * step(5.0, mod(gl_FragCoord.x + gl_FragCoord.y, 8.0));
    gl_FragColor = vec4(mix(shade.rgb, vec3(0.75), stripe), 1.0);
  }`;

const byId = (id) => document.getElementById(id);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const plus = (a, b, times = 1) => [a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]];
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const rounded = (value, digits) => String(Number(value.toPrecision(digits)));

function unpack(text, Kind) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Kind(bytes.buffer);
}

// Children that are strings become text, never markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const data = JSON.parse(byId("data").textContent);
const points = unpack(data.points, Float32Array);
const triangles = unpack(data.triangles, Uint32Array);
const count = triangles.length / 3;
const canvas = byId("view");
const corner = (i) => [points[3 * triangles[i]], points[3 * triangles[i] + 1], points[3 * triangles[i] + 2]];
const radius = triangles.reduce((most, _, i) => Math.max(most, Math.hypot(...corner(i))), 1e-6);
let scene = null;
let picked = null;

// The camera

const camera = { bearing: 0, tilt: 0, target: [0, 0, 0], pixel: 1 }; // a pixel is a length on the ground

// To the right of the screen, up it, and out of it.
function cameraAxes() {
  const [sin, cos] = [Math.sin(camera.bearing), Math.cos(camera.bearing)];
  const right = [cos, -sin, 0];
  const up = [sin * Math.sin(camera.tilt), cos * Math.sin(camera.tilt), Math.cos(camera.tilt)];
  return [right, up, cross(right, up)];
}

function placeAt(x, y) {
  const [right, up] = cameraAxes();
  const across = plus(camera.target, right, (x - canvas.clientWidth / 2) * camera.pixel);
  return plus(across, up, (canvas.clientHeight / 2 - y) * camera.pixel);
}

function frame(tilt) {
  Object.assign(camera, { bearing: 0, tilt, target: [0, 0, 0] });
  const [right, up] = cameraAxes();
  const reach = (axis) => triangles.reduce((most, _, i) => Math.max(most, Math.abs(dot(corner(i), axis))), 1e-6);
  camera.pixel = 2.15 * Math.max(reach(right) / (canvas.clientWidth || 1), reach(up) / (canvas.clientHeight || 1));
  redraw();
}

function turn(x, y) {
  camera.bearing += x * TURN_PER_PIXEL;
  camera.tilt = clamp(camera.tilt + y * TURN_PER_PIXEL, 0, Math.PI / 2);
}

function pan(x, y) {
  camera.target = placeAt(canvas.clientWidth / 2 - x, canvas.clientHeight / 2 - y);
}

// The place under (x, y) stays there.
function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
  const [before, whole] = [placeAt(x, y), radius / canvas.clientHeight];
  camera.pixel = clamp(camera.pixel / factor, whole / MOST_ZOOM, 50 * whole);
  camera.target = plus(camera.target, plus(before, placeAt(x, y), -1));
}

// Turning is about the ground in the middle of the view, so that what was zoomed in on stays in sight.
function pivot() {
  camera.target = hit(canvas.clientWidth / 2, canvas.clientHeight / 2)?.place ?? camera.target;
}

// The nearest triangle under a place on the screen, with the place on it.
function hit(x, y) {
  const [eye, [right, up, out]] = [placeAt(x, y), cameraAxes()];
  const [u, v, w] = [right, up, out].map((axis) => {
    const [along, start] = [new Float64Array(points.length / 3), dot(eye, axis)];
    for (let i = 0; i < along.length; i++) {
      along[i] = points[3 * i] * axis[0] + points[3 * i + 1] * axis[1] + points[3 * i + 2] * axis[2] - start;
    }
    return along;
  });
  let best = null;
  for (let triangle = 0; triangle < count; triangle++) {
    const [a, b, c] = [triangles[3 * triangle], triangles[3 * triangle + 1], triangles[3 * triangle + 2]];
    const [p, q, r] = [u[b] * v[c] - u[c] * v[b], u[c] * v[a] - u[a] * v[c], u[a] * v[b] - u[b] * v[a]];
    if (p + q + r === 0 || (Math.min(p, q, r) < 0 && Math.max(p, q, r) > 0)) continue;
    const depth = (p * w[a] + q * w[b] + r * w[c]) / (p + q + r);
    if (!best || depth > best.depth) best = { triangle, depth, place: plus(eye, out, depth) };
  }
  return best;
}

// Drawing

function buildScene() {
  const gl = canvas.getContext("webgl");
  if (!gl) return null;
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  ["place", "normal", "colour"].forEach((name, slot) => gl.bindAttribLocation(program, slot, name));
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) return null;
  gl.useProgram(program);
  gl.enable(gl.DEPTH_TEST);
  const [places, normals] = [new Float32Array(9 * count), new Int8Array(12 * count)];
  for (let first = 0; first < triangles.length; first += 3) {
    const corners = [0, 1, 2].map((i) => corner(first + i));
    const normal = cross(plus(corners[1], corners[0], -1), plus(corners[2], corners[0], -1));
    const scaled = plus([0, 0, 0], normal, 127 / (Math.hypot(...normal) || 1)).map(Math.round);
    corners.forEach((place, i) => {
      places.set(place, 3 * (first + i));
      normals.set(scaled, 4 * (first + i));
    });
  }
  const upload = (array, buffer = gl.createBuffer()) => {
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.bufferData(gl.ARRAY_BUFFER, array, gl.STATIC_DRAW);
    return buffer;
  };
  return {
    gl,
    upload,
    uniform: (name) => gl.getUniformLocation(program, name),
    places: upload(places),
    normals: upload(normals),
    colours: gl.createBuffer(),
    outline: gl.createBuffer(),
    lines: data.lines.map((line) => {
      const ends = unpack(line.points, Float32Array);
      return { line, buffer: upload(ends), ends: ends.length / 3 };
    }),
  };
}

function draw() {
  const { gl, uniform } = scene;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const [right, up, out] = cameraAxes();
  const depth = 1.01 * (radius + Math.abs(dot(camera.target, out))) + LIFT * camera.pixel;
  const feed = (slot, buffer, size, kind, stride = 0) => {
    gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
    gl.enableVertexAttribArray(slot);
    gl.vertexAttribPointer(slot, size, kind, kind !== gl.FLOAT, stride, 0);
  };
  const stroke = (buffer, mode, ends, colour) => {
    feed(0, buffer, 3, gl.FLOAT);
    gl.vertexAttrib4f(2, ...rgb(colour).map((part) => part / 255), 1);
    gl.drawArrays(mode, 0, ends);
  };
  for (const [name, size] of [["width", width], ["height", height]]) {
    if (canvas[name] !== Math.round(size * devicePixelRatio)) canvas[name] = Math.round(size * devicePixelRatio);
  }
  gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
  gl.clearColor(1, 1, 1, 1);
  gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  gl.uniformMatrix3fv(uniform("axes"), false, [...right, ...up, ...out]);
  gl.uniform3fv(uniform("target"), camera.target);
  gl.uniform3f(uniform("scales"), 2 / (width * camera.pixel), 2 / (height * camera.pixel), -1 / depth);
  gl.uniform1f(uniform("lit"), 1);
  gl.uniform1f(uniform("lift"), 0);
  feed(0, scene.places, 3, gl.FLOAT);
  feed(1, scene.normals, 3, gl.BYTE, 4);
  feed(2, scene.colours, 4, gl.UNSIGNED_BYTE);
  gl.drawArrays(gl.TRIANGLES, 0, 3 * count);
  gl.uniform1f(uniform("lit"), 0);
  gl.uniform1f(uniform("lift"), LIFT * camera.pixel);
  [1, 2].forEach((slot) => gl.disableVertexAttribArray(slot));
  for (const { line, buffer, ends } of scene.lines) if (!line.hidden) stroke(buffer, gl.LINES, ends, line.colour);
  if (picked) {
    scene.upload(new Float32Array([0, 1, 2].flatMap((i) => corner(3 * picked.triangle + i))), scene.outline);
    stroke(scene.outline, gl.LINE_LOOP, 3, "#000000");
    const offset = plus(picked.place, camera.target, -1);
    byId("marker").style.left = `${width / 2 + dot(offset, right) / camera.pixel}px`;
    byId("marker").style.top = `${height / 2 - dot(offset, up) / camera.pixel}px`;
  }
  byId("marker").hidden = !picked;
  byId("compass").style.transform = `rotate(${-camera.bearing}rad)`;
  const power = 10 ** Math.floor(Math.log10(150 * camera.pixel));
  const length = power * [5, 2, 1].find((step) => step === 1 || step * power <= 150 * camera.pixel);
  byId("scale").style.width = `${length / camera.pixel}px`;
  byId("scale").textContent = `${rounded(length, 1)} ${data.unit}`;
}

let waiting = false;
function redraw() {
  if (waiting) return;
  waiting = true;
  requestAnimationFrame(() => {
    waiting = false;
    if (scene) draw();
  });
}

// The panel

function swatch(colour) {
  const made = element("span", { className: "swatch" });
  const stripes = `repeating-linear-gradient(45deg, ${colour} 0 4px, #bfbfbf 4px 6px)`;
  made.style.background = colour === data.striped ? stripes : colour;
  return made;
}

function showField() {
  const { codes, palette, key, limits } = data.fields[byId("field").selectedIndex];
  const rows = key.map(([text, place]) => element("div", {}, swatch(palette[place]), text)).reverse();
  if (limits) {
    const ramp = element("div", { className: "ramp" });
    ramp.style.background = `linear-gradient(to right, ${palette.slice(1, data.shades + 1)})`;
    const digits = 3 + Math.max(0, Math.floor(Math.log10(Math.abs(limits[1]) / (limits[1] - limits[0]))));
    const ticks = [0, 0.25, 0.5, 0.75, 1].map((share) => rounded(limits[0] + share * (limits[1] - limits[0]), digits));
    rows.unshift(ramp, element("div", { className: "ticks" }, ...ticks.map((tick) => element("span", {}, tick))));
  }
  byId("legend").replaceChildren(...rows);
  const bytes = new Uint8Array(palette.flatMap((colour) => [...rgb(colour), colour === data.striped ? 0 : 255]));
  const [words, colours] = [new Uint32Array(bytes.buffer), new Uint32Array(3 * count)];
  unpack(codes, Uint8Array).forEach((code, triangle) => colours.fill(words[code], 3 * triangle, 3 * triangle + 3));
  scene?.upload(colours, scene.colours);
  redraw();
}

function valueOf(field, triangle) {
  field.numbers ??= unpack(field.values, Float32Array);
  const value = field.numbers[triangle];
  return field.texts ? field.texts[value] : Number.isNaN(value) ? "none" : rounded(value, 5);
}

function pick(x, y) {
  picked = hit(x, y);
  const rows = [];
  if (picked) {
    const own = data.axes.reduce((sum, axis, i) => plus(sum, axis, picked.place[i]), data.origin);
    rows.push(...["x", "y", "z"].map((name, i) => [name, own[i].toFixed(2)]));
    rows.push(["Triangle, from 0", String(picked.triangle)]);
    rows.push(...data.fields.map((field) => [field.title, valueOf(field, picked.triangle)]));
  }
  const cells = ([name, value]) => element("tr", {}, element("th", {}, name), element("td", {}, value));
  byId("picked").replaceChildren(...rows.map(cells));
}

// Pointers and keys

const pointers = new Map();
let strayed = 0;

function onScreen(event) {
  const box = canvas.getBoundingClientRect();
  return [event.clientX - box.left, event.clientY - box.top];
}

function listen(name, handler) {
  const handle = (event) => {
    handler(event);
    redraw();
  };
  canvas.addEventListener(name, handle, { passive: false });
}

listen("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  strayed = pointers.size || event.button ? Infinity : 0;
  pointers.set(event.pointerId, onScreen(event));
  pivot();
});
canvas.addEventListener("pointermove", (event) => {
  if (!pointers.has(event.pointerId)) return;
  const [[x0, y0], [x, y]] = [pointers.get(event.pointerId), onScreen(event)];
  const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
  strayed += Math.hypot(x - x0, y - y0);
  if (other) {
    const [before, after] = [Math.hypot(x0 - other[0], y0 - other[1]), Math.hypot(x - other[0], y - other[1])];
    pan((x - x0) / 2, (y - y0) / 2);
    if (before && after) zoom(after / before, (x + other[0]) / 2, (y + other[1]) / 2);
  } else if (event.shiftKey || event.buttons > 1) {
    pan(x - x0, y - y0);
  } else if (strayed > CLICK_SLACK) {
    turn(x - x0, y - y0);
  }
  pointers.set(event.pointerId, [x, y]);
  redraw();
});
listen("pointerup", (event) => {
  if (pointers.delete(event.pointerId) && strayed <= CLICK_SLACK) pick(...onScreen(event));
});
listen("pointercancel", (event) => pointers.delete(event.pointerId));
listen("contextmenu", (event) => event.preventDefault());
listen("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? KEY_PIXELS : 1) * ZOOM_PER_PIXEL), ...onScreen(event));
});
listen("keydown", (event) => {
  const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  const factor = { "+": 1.25, "=": 1.25, "-": 0.8 }[event.key];
  if (!(way || factor) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (factor) zoom(factor);
  else (event.shiftKey ? pan : turn)(way[0] * KEY_PIXELS, way[1] * KEY_PIXELS);
});
listen("webglcontextlost", (event) => event.preventDefault()); // which asks for it back
listen("webglcontextrestored", start);

function start() {
  scene = buildScene();
  byId("fault").hidden = Boolean(scene);
  showField();
}

byId("field").append(...data.fields.map((field) => element("option", {}, field.title)));
byId("field").addEventListener("change", showField);
for (const line of data.lines) {
  const box = element("input", { type: "checkbox", checked: true });
  box.style.accentColor = line.colour;
  box.addEventListener("change", () => {
    line.hidden = !box.checked;
    redraw();
  });
  byId("lines").append(element("label", {}, box, line.title));
}
byId("reset").addEventListener("click", () => frame(OPENING_TILT));
byId("plan").addEventListener("click", () => frame(Math.PI / 2));
new ResizeObserver(redraw).observe(canvas);
start();
frame(OPENING_TILT);
