// The traces on ECG paper, with zoom and pan. packing.py describes their format.
const MISSING = -32768;
const LANE_PX = 170, AXIS_PX = 20, GUTTER_PX = 30, SHORTEST_S = 0.2, FIRST_PX_PER_S = 125;
const HEIGHTS_MV = [0.25, 0.5, 1, 2, 3, 4, 5, 7, 10, 20, 70];

const byId = (id) => document.getElementById(id);
const packed = JSON.parse(byId("packed").textContent);
const { fs, length, lanes } = packed;
const canvas = byId("paper"), pen = canvas.getContext("2d");
const totalS = Math.max(length / fs, SHORTEST_S);
const paperPx = () => canvas.clientWidth - GUTTER_PX;
const view = { startS: 0, spanS: paperPx() / FIRST_PX_PER_S };

async function unpack(name) {
  const deflated = Uint8Array.from(atob(packed.texts[name]), (letter) => letter.charCodeAt(0));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const mv = new Float32Array(length);
  for (let i = 0, count = 0; i < length; i++) {
    const zigzag = planes[i] | (planes[length + i] << 8);
    count = ((count + ((zigzag >> 1) ^ -(zigzag & 1))) << 16) >> 16;
    mv[i] = count === MISSING ? NaN : packed.centres_mv[name] + (count * packed.step_uv) / 1000;
  }
  return mv;
}

const traces = {};
for (const name of Object.keys(packed.texts)) traces[name] = await unpack(name);
traces.residual = traces.input.map((mv, i) => mv - traces.output[i]);

// The range of the samples first..last, less a share `trim` at each end; [0, 0] if all are missing.
function rangeMv(trace, first, last, trim) {
  const stride = Math.ceil((last - first) / 20000), known = [];
  for (let i = first; i < last; i += stride) if (!Number.isNaN(trace[i])) known.push(trace[i]);
  const sorted = Float32Array.from(known).sort(), skip = Math.floor(trim * known.length);
  return known.length ? [sorted[skip], sorted.at(-1 - skip)] : [0, 0];
}

function line(x0, y0, x1, y1) {
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
}

const roomy = (steps, pxPerUnit, leastPx) =>
  steps.find((step) => step * pxPerUnit >= leastPx) ?? steps.at(-1);

function* multiples(step, from, to) {
  for (let k = Math.ceil(from / step); k * step <= to; k++) yield k * step;
}

function drawGrid(lane, stepS, stepMv, colour) {
  pen.beginPath();
  for (const s of multiples(stepS, view.startS, view.startS + view.spanS)) {
    line(lane.x(s), lane.top, lane.x(s), lane.top + LANE_PX);
  }
  for (const mv of multiples(stepMv, lane.lowMv, lane.highMv)) {
    line(0, lane.y(mv), lane.width, lane.y(mv));
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1 });
  pen.stroke();
}

// Where samples share a pixel their extremes are drawn, so that no zoom can hide a beat.
function drawTrace(lane, trace, first, last, colour) {
  const group = Math.max(1, Math.floor((last - first) / lane.width / 2));
  let joined = false;
  pen.beginPath();
  for (let i = first - (first % group); i < last; i += group) {
    let low = Infinity, high = -Infinity;
    for (let j = i; j < i + group; j++) {
      if (trace[j] < low) low = trace[j];
      if (trace[j] > high) high = trace[j];
    }
    if (low <= high) {
      pen[joined ? "lineTo" : "moveTo"](lane.x(i / fs), lane.y(low));
      if (high > low) pen.lineTo(lane.x(i / fs), lane.y(high));
    }
    joined = low <= high;
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1.2, lineJoin: "round" });
  pen.stroke();
}

function label(text, x, y, align) {
  Object.assign(pen, { textAlign: align, strokeStyle: "#fff", lineWidth: 3, fillStyle: "#374151" });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

const short = (number) => String(Number(number.toFixed(2)));

function draw() {
  view.spanS = Math.min(Math.max(view.spanS, SHORTEST_S), totalS);
  view.startS = Math.min(Math.max(view.startS, 0), totalS - view.spanS);
  const width = paperPx(), height = lanes.length * LANE_PX + AXIS_PX;
  canvas.style.height = `${height}px`;
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";

  const endS = view.startS + view.spanS, heightMv = Number(byId("height").value);
  const first = Math.floor(view.startS * fs), last = Math.min(Math.ceil(endS * fs) + 1, length);
  const pxPerS = width / view.spanS, pxPerMv = LANE_PX / heightMv;
  const squareS = roomy([0.2, 1, 5, 30, 300], pxPerS, 10), squareMv = roomy([0.5, 5], pxPerMv, 8);
  const x = (s) => (s - view.startS) * pxPerS;

  lanes.forEach(([name, title, colour], index) => {
    const [low, high] = rangeMv(traces[name], first, last, 0.001), top = index * LANE_PX;
    const highMv = (low + high + heightMv) / 2, lowMv = highMv - heightMv;
    const lane = { top, width, lowMv, highMv, x, y: (mv) => top + (highMv - mv) * pxPerMv };
    pen.save();
    pen.beginPath();
    pen.rect(0, top, width, LANE_PX - 4);
    pen.clip();
    pen.fillStyle = "#fffafa";
    pen.fill();
    for (const [spans, colour] of [[packed.uncertain_s, "#fde9a8"], [packed.no_signal_s, "#dcdcdc"]]) {
      pen.fillStyle = colour;
      for (const [fromS, toS] of (name === "output" && spans) || []) {
        pen.fillRect(x(fromS), top, Math.max(x(toS) - x(fromS), 1), LANE_PX);
      }
    }
    pen.fillStyle = "#555";
    for (const [fromS, toS] of (name === "output" && packed.no_signal_s) || []) {
      if (x(toS) - x(fromS) > 70) pen.fillText("no signal", Math.max(x(fromS), 0) + 6, top + LANE_PX - 14);
    }
    if (squareS * pxPerS >= 20 && squareMv * pxPerMv >= 12) {
      drawGrid(lane, squareS / 5, squareMv / 5, "#fbe9e9");
    }
    drawGrid(lane, squareS, squareMv, "#f0b9b9");
    if (byId("overlay").checked && name !== "input" && name !== "residual") {
      drawTrace(lane, traces.reference, first, last, "#111827");
    }
    drawTrace(lane, traces[name], first, last, colour);
    pen.restore();
    label(`${title} (mV)`, 6, top + 15, "left");
    for (const mv of multiples(roomy([0.1, 0.5, 1, 5, 20], pxPerMv, 26), lowMv, highMv)) {
      const y = lane.y(mv);
      if (y > top + 8 && y < top + LANE_PX - 12) label(short(mv), width + 3, y + 4, "left");
    }
  });
  const tickS = roomy([0.04, 0.2, 1, 5, 10, 30, 60, 300, 600], pxPerS, 55);
  for (const s of multiples(tickS, view.startS + 18 / pxPerS, endS - 18 / pxPerS)) {
    label(`${short(s)} s`, x(s), height - 7, "center");
  }
  byId("shown").value = `${short(view.startS)} to ${short(endS)} s`;
  byId("squares").textContent = `A large square is ${squareS} s by ${squareMv} mV.`;
  Object.assign(byId("position"), { max: totalS - view.spanS, value: view.startS });
}

function pan(shareOfView) {
  view.startS += shareOfView * view.spanS;
  draw();
}

function zoom(factor, anchor = 0.5) {
  const spanS = Math.min(Math.max(view.spanS / factor, SHORTEST_S), totalS);
  view.startS += anchor * (view.spanS - spanS);
  view.spanS = spanS;
  draw();
}

const across = (event) => (event.clientX - canvas.getBoundingClientRect().left) / paperPx();
const fingers = new Map();
canvas.onpointerdown = (event) => {
  canvas.setPointerCapture(event.pointerId);
  fingers.set(event.pointerId, across(event));
};
canvas.onpointerup = canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
canvas.onpointermove = (event) => {
  if (!fingers.has(event.pointerId)) return;
  const before = fingers.get(event.pointerId), now = across(event);
  const still = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
  fingers.set(event.pointerId, now);
  if (still === undefined) pan(before - now);
  else if (before !== still && now !== still) zoom(Math.abs((now - still) / (before - still)), still);
};
canvas.onwheel = (event) => {
  if (event.ctrlKey) zoom(Math.exp(-event.deltaY / 200), across(event));
  else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX / paperPx());
  else return;
  event.preventDefault();
};

byId("earlier").onclick = () => pan(-0.8);
byId("later").onclick = () => pan(0.8);
byId("zoom-in").onclick = () => zoom(2);
byId("zoom-out").onclick = () => zoom(0.5);
byId("whole").onclick = () => zoom(0);
const KEYS = { ArrowLeft: "earlier", ArrowRight: "later", "+": "zoom-in", "-": "zoom-out" };
canvas.onkeydown = (event) => event.key in KEYS && byId(KEYS[event.key]).click();
byId("position").oninput = (event) => {
  view.startS = event.target.valueAsNumber;
  draw();
};
byId("height").onchange = byId("overlay").onchange = window.onresize = draw;

const spread = ([low, high]) => high - low;
const neededMv = Math.max(
  1.3 * spread(rangeMv(traces.output, 0, length, 0.001)),
  spread(rangeMv(traces.input, 0, Math.min(length, Math.ceil(view.spanS * fs)), 0.001)),
);
const fitting = HEIGHTS_MV.find((mv) => mv >= neededMv) ?? HEIGHTS_MV.at(-1);
for (const mv of HEIGHTS_MV) byId("height").add(new Option(`${mv} mV`, mv, false, mv === fitting));
draw();
