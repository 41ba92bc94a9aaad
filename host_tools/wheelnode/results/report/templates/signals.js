// Draws what report/signals.py packed. Times are seconds from the first sample.
const data = JSON.parse(document.getElementById("signal-data").textContent);
const canvas = document.getElementById("plot");
const pen = canvas.getContext("2d");
const colour = (name) => getComputedStyle(canvas).getPropertyValue(`--${name}`);

const LONGEST_DETAIL_S = 600;
const SHORTEST_VIEW_S = 1;
const GAP_S = 0.5;
const MOST_OPEN_TILES = 200;
const LEFT = 62, LANE = 24, HEADING = 24, FOOT = 24;
const AXES = ["x", "y", "z"];
const TICKS_S = [0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400];
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const panels = [
  { title: "Acceleration", unit: "g", least: 0.5 },
  { title: "Rotation", unit: "°/s", least: 20 },
].slice(0, data.steps.length);
const channels = 3 * panels.length;
const lanes = [
  { title: "Bouts", spans: data.bouts, fill: "#74b8d1", thin: colour("main") },
  { title: "Pushes", spans: data.pushes?.map((time) => [time, time]), thin: colour("ink") },
  { title: "Holds", spans: data.holds.length ? data.holds : null, fill: "#b9a5de", thin: "#6b4fa0" },
  { title: "Labels", spans: data.labels.length ? data.labels : null, fill: "#f3cf8c", thin: "#a86a00" },
].filter((lane) => lane.spans);

async function unpack(text, rowCount) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const words = bytes.length / 2, length = words / rowCount;
  return Array.from({ length: rowCount }, (_, row) => {
    const values = new Int16Array(length);
    for (let i = 0, at = row * length, sum = 0; i < length; i++, at++) {
      values[i] = sum = (sum + bytes[at] + (bytes[words + at] << 8)) & 0xffff;
    }
    return values;
  });
}

const overview = await unpack(data.overview, 2 * channels);
const openTiles = new Map();
let start = 0, span = data.duration_s, drawings = 0;

// Each piece has times, and for each channel the lowest and highest value at each time.
async function piecesInView() {
  if (span > LONGEST_DETAIL_S || start < data.detail_from_s) {
    const time = (i) => (i + 0.5) * data.bin_s;
    const pieces = [{ time, lows: overview.slice(0, channels), highs: overview.slice(channels) }];
    return { pieces, reach: data.bin_s, isDetail: false };
  }
  if (openTiles.size > MOST_OPEN_TILES) openTiles.clear();
  const wanted = [];
  for (let tile = Math.floor(start / data.tile_s); tile * data.tile_s <= start + span; tile++) {
    if (!(tile in data.tiles)) continue;
    if (!openTiles.has(tile)) openTiles.set(tile, unpack(data.tiles[tile], channels + 1));
    wanted.push(openTiles.get(tile).then(([ms, ...values]) => (
      { time: (i) => tile * data.tile_s + ms[i] / 1000, lows: values, highs: values })));
  }
  return { pieces: await Promise.all(wanted), reach: GAP_S, isDetail: true };
}

// At most one point a pixel: [x, lowest, highest, whether a gap comes before it].
function trace({ pieces, reach }, channel, xOf) {
  const points = [], steps = data.steps[Math.floor(channel / 3)];
  let last, before = -Infinity;
  for (const { time, lows, highs } of pieces) {
    for (let i = 0; i < lows[channel].length; i++) {
      const at = time(i), low = lows[channel][i] / steps, high = highs[channel][i] / steps;
      if (low > high || at < start - reach || at > start + span + reach) continue;
      const x = xOf(at);
      if (last && Math.floor(x) === Math.floor(last[0])) {
        last[1] = Math.min(last[1], low);
        last[2] = Math.max(last[2], high);
      } else {
        points.push(last = [x, low, high, at - before > 1.01 * reach]);
      }
      before = at;
    }
  }
  return points;
}

const shiftAt = (time) => (data.clock ? (data.clock.findLast(([from]) => from <= time) ?? data.clock[0])[1] : 0);

function clock(time, stepS) {
  const ms = Math.round((time + shiftAt(time)) * 1000), moment = new Date(ms);
  const text = moment.toISOString().slice(11, stepS < 1 ? 21 : stepS < 60 ? 19 : 16);
  if (!data.clock) return Math.floor(ms / 3600000) + text.slice(2);
  const day = `${moment.getUTCDate()} ${MONTHS[moment.getUTCMonth()]}`;
  return stepS >= 86400 ? day : data.duration_s > 86400 ? `${day} ${text}` : text;
}

function line(x0, y0, x1, y1, style) {
  pen.strokeStyle = style;
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
}

function write(text, x, y, align = "left") {
  Object.assign(pen, { fillStyle: colour("ink"), textAlign: align, textBaseline: "middle" });
  pen.fillText(text, x, y);
}

function within(x, y, width, height, paint) {
  pen.save();
  pen.beginPath();
  pen.rect(x, y, width, height);
  pen.clip();
  paint();
  pen.restore();
}

function drawTicks(xOf, width, height) {
  const leastS = span * (data.duration_s > 86400 ? 130 : 80) / (width - LEFT);
  const stepS = TICKS_S.find((each) => each >= leastS) ?? Math.ceil(leastS / 86400) * 86400;
  const shift = shiftAt(start);
  for (let time = Math.ceil((start + shift) / stepS) * stepS - shift; time <= start + span; time += stepS) {
    const x = xOf(time), text = clock(time, stepS);
    line(x, 0, x, height - FOOT, colour("rule"));
    if (x + pen.measureText(text).width / 2 <= width) write(text, x, height - FOOT / 2, "center");
  }
}

function drawLane(lane, top, xOf, width) {
  const spans = lane.spans.filter(([from, to]) => to >= start && from <= start + span);
  write(lane.title, 0, top + LANE / 2);
  for (const [from, to, text] of spans) {
    const left = Math.max(xOf(from), LEFT), size = Math.max(Math.min(xOf(to), width) - left, 1.5);
    pen.fillStyle = size < 4 ? lane.thin : lane.fill;
    pen.fillRect(left, top + 3, size, LANE - 6);
    if (text && size > 12) within(left, top, size, LANE, () => write(text, left + 4, top + LANE / 2));
  }
  const names = [...new Set(spans.map((each) => each[2]).filter(Boolean))];
  return [lane.title, spans.length + (names.length ? `: ${names.join(", ")}` : "")];
}

function hatch(from, to, top, height) {
  if (to - from < 2) return;
  within(from, top, to - from, height, () => {
    for (let x = from - from % 8 - height; x < to; x += 8) line(x, top + height, x + height, top, "#aab2b9");
  });
}

function drawPanel(panel, traces, top, height, width, slack) {
  const ranges = traces.map((points) => [
    Math.min(...points.map((point) => point[1])), Math.max(...points.map((point) => point[2]))]);
  const largest = Math.max(panel.least, ...ranges.flat().filter(Number.isFinite).map(Math.abs));
  const scale = 10 ** Math.floor(Math.log10(largest));
  const limit = +(Math.ceil(2 * largest / scale) * scale / 2).toPrecision(2);
  const yOf = (value) => top + height / 2 * (1 - value / limit);
  write(`${panel.title} (${panel.unit})`, 0, top - HEADING / 2 - 2);
  for (const value of [-limit, 0, limit]) {
    line(LEFT, yOf(value), width, yOf(value), colour("rule"));
    write(value, LEFT - 8, yOf(value) + 6 * Math.sign(value), "right");
  }
  within(LEFT, top, width, height, () => {
    let before = LEFT - slack;
    for (const [x, , , isAfterGap] of [...traces[0], [width + slack, 0, 0, true]]) {
      if (isAfterGap) hatch(before + slack, x - slack, top, height);
      before = x;
    }
    traces.forEach((points, axis) => {
      Object.assign(pen, { strokeStyle: colour(AXES[axis]), globalAlpha: 0.85, lineWidth: 1.3 });
      pen.beginPath();
      for (const [x, low, high, isAfterGap] of points) {
        pen[isAfterGap ? "moveTo" : "lineTo"](x, yOf(low));
        pen.lineTo(x, yOf(high));
      }
      pen.stroke();
    });
  });
  return ranges.map(([low, high], axis) => [
    `${panel.title}, ${AXES[axis]}`, low <= high ? `${low} to ${high} ${panel.unit}` : "no samples"]);
}

function describe(rows, isDetail) {
  const note = isDetail ? "Every sample is drawn."
    : `The lowest and highest of each ${data.bin_s} s are drawn.` + (start < data.detail_from_s
      ? ` To keep this page small, it has every sample only from ${clock(data.detail_from_s, 1)}.` : "");
  document.getElementById("in-view").textContent = `From ${clock(start, 1)} to ${clock(start + span, 1)}. ${note}`;
  document.getElementById("in-view-rows").replaceChildren(...rows.map(([name, value]) => {
    const row = document.createElement("tr");
    row.append(Object.assign(document.createElement("th"), { scope: "row", textContent: name }));
    row.insertCell().textContent = value;
    return row;
  }));
}

async function draw() {
  const drawing = ++drawings, view = await piecesInView();
  const width = canvas.clientWidth, height = canvas.clientHeight;
  if (drawing !== drawings || width <= LEFT) return;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `14px ${getComputedStyle(canvas).fontFamily}`;
  const xOf = (time) => LEFT + (time - start) / span * (width - LEFT);
  drawTicks(xOf, width, height);
  const rows = lanes.map((lane, index) => drawLane(lane, index * LANE, xOf, width));
  const top = lanes.length * LANE, each = (height - FOOT - top) / panels.length;
  const slack = view.reach / 2 / span * (width - LEFT);
  panels.forEach((panel, index) => {
    const traces = AXES.map((_, axis) => trace(view, 3 * index + axis, xOf));
    rows.push(...drawPanel(panel, traces, top + index * each + HEADING + 6, each - HEADING - 6, width, slack));
  });
  describe(rows, view.isDetail);
}

function show(middle, length) {
  span = Math.min(Math.max(length, SHORTEST_VIEW_S), data.duration_s);
  start = Math.min(Math.max(middle - span / 2, 0), data.duration_s - span);
  draw();
}

const middle = () => start + span / 2;
let shownBout = -1;

// From the bout that was last shown if the view has not moved since, or else from the view.
function showBout(step) {
  const edge = span < data.duration_s ? middle() : step > 0 ? -1 : Infinity;
  const following = data.bouts.findIndex(([from]) => from > edge);
  const near = step > 0 ? following : data.bouts.findLastIndex(([, to]) => to < edge);
  const index = shownBout >= 0 ? shownBout + step : near;
  if (!data.bouts[index]) return;
  shownBout = index;
  const [from, to] = data.bouts[shownBout];
  show((from + to) / 2, (to - from) * 1.2 + 4);
}

function move(centre, length) {
  shownBout = -1;
  show(centre, length);
}

const moves = {
  zoomIn: () => move(middle(), span / 3),
  zoomOut: () => move(middle(), span * 3),
  earlier: () => move(middle() - span / 2, span),
  later: () => move(middle() + span / 2, span),
  whole: () => move(0, data.duration_s),
  previousBout: () => showBout(-1),
  nextBout: () => showBout(1),
};
const keys = {
  "+": "zoomIn", "=": "zoomIn", ArrowUp: "zoomIn", "-": "zoomOut", ArrowDown: "zoomOut",
  ArrowLeft: "earlier", ArrowRight: "later", Home: "whole",
};

for (const button of document.querySelectorAll("[data-move]")) {
  button.addEventListener("click", moves[button.dataset.move]);
}
canvas.addEventListener("keydown", (event) => {
  if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  moves[keys[event.key]]();
});

const secondsAPixel = () => span / (canvas.clientWidth - LEFT);
let grabbedAt = 0;
canvas.addEventListener("pointerdown", (event) => {
  grabbedAt = event.clientX;
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  if (!canvas.hasPointerCapture(event.pointerId)) return;
  move(middle() - (event.clientX - grabbedAt) * secondsAPixel(), span);
  grabbedAt = event.clientX;
});
canvas.addEventListener("dblclick", (event) => move(start + (event.offsetX - LEFT) * secondsAPixel(), span / 3));
new ResizeObserver(draw).observe(canvas);
