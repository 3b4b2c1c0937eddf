// Lines and bars against time, in an SVG that is redrawn at its own size.

const LEFT = 46, RIGHT = 6, TOP = 8, BOTTOM = 20;

function add(svg, tag, attributes, text = "") {
  const made = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  svg.append(made);
}

function roundStep(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
}

// Draws the value axis, and returns the function from a value to its height.
function axis(svg, known) {
  const { width, height } = svg.getBoundingClientRect();
  const step = roundStep((Math.max(...known) - Math.min(...known)) / (height > 150 ? 4 : 2));
  const low = Math.floor(Math.min(...known) / step), high = Math.ceil(Math.max(...known) / step);
  const y = (value) => TOP + ((height - TOP - BOTTOM) * (high - value / step)) / (high - low);
  for (let mark = low; mark <= high; mark++) {
    const at = y(mark * step);
    add(svg, "line", { x1: LEFT, x2: width - RIGHT, y1: at, y2: at });
    const label = (mark * step + 0).toLocaleString(undefined, { maximumFractionDigits: 2 });
    add(svg, "text", { x: LEFT - 5, y: at + 4, "text-anchor": "end" }, label);
  }
  return y;
}

// A bar or a dot for each step. A null is a gap, and with nothing but nulls it says `none`.
export function drawSteps(svg, labels, values, bars, none) {
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  const known = values.filter((value) => value !== null);
  if (!width) return;
  if (!known.length) return add(svg, "text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, none);
  const y = axis(svg, [...known, ...(bars ? [0, 0.04] : [known[0] - 1, known[0] + 1])]);
  const wide = (width - LEFT - RIGHT) / values.length, every = Math.ceil(values.length / 4.5);
  values.forEach((value, place) => {
    const x = LEFT + place * wide;
    if (place % every === 0 && x < width - 40) add(svg, "text", { x, y: height - 3 }, labels[place]);
    if (value === null) return;
    const top = Math.min(y(0), y(value)), tall = Math.max(1, Math.abs(y(value) - y(0)));
    if (bars) add(svg, "rect", { x: x + wide * 0.1, width: wide * 0.8, y: top, height: tall });
    else add(svg, "circle", { cx: x + wide / 2, cy: y(value), r: 3 });
  });
}

// A row begins with its seconds from now. `lines` gives each class of line its column.
// The axis always takes in the values of `include`.
export function draw(svg, rows, lines, include) {
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  const columns = Object.values(lines);
  const values = rows.flatMap((row) => columns.map((column) => row[column]));
  const y = axis(svg, [...values.filter((value) => value !== null), ...include]);
  const oldest = rows.length ? -rows[0][0] : 0;
  const minutes = [1, 2, 4, 10].find((each) => each * 60 >= oldest) ?? 10;
  const x = (seconds) => width - RIGHT + ((width - LEFT - RIGHT) * seconds) / (minutes * 60);
  add(svg, "text", { x: LEFT, y: height - 3 }, `${minutes} min ago`);
  add(svg, "text", { x: width - RIGHT, y: height - 3, "text-anchor": "end" }, "now");
  for (const [name, column] of Object.entries(lines)) {
    let path = "", joined = false;
    for (const row of rows) {
      const value = row[column];
      if (value !== null) path += `${joined ? "L" : "M"}${x(row[0]).toFixed(1)} ${y(value).toFixed(1)}`;
      joined = value !== null;
    }
    add(svg, "path", { d: path, class: name });
  }
}

// A row begins with the time of a step, and holds for `step_s`. `band` gives the columns between
// which to shade, and `events` has the start and the end of each period to mark.
export function drawTimes(svg, rows, { step_s, lines, band, events, from, to }) {
  svg.replaceChildren();
  const { width, height } = svg.getBoundingClientRect();
  if (!width) return;
  if (!rows.length) return add(svg, "text", { x: width / 2, y: height / 2, "text-anchor": "middle" }, "Nothing was recorded.");
  const y = axis(svg, [...rows.flatMap((row) => row.slice(1)).filter((value) => value !== null), 0, 1]);
  const x = (time) => LEFT + (width - LEFT - RIGHT) * Math.min(1, Math.max(0, (new Date(time) - from) / (to - from)));
  for (const [start, end] of events.filter(([start, end]) => x(start) < x(end))) {
    add(svg, "rect", { class: "called", x: x(start), width: Math.max(1, x(end) - x(start)), y: TOP, height: height - TOP - BOTTOM });
  }
  const hours = [3, 6, 12, 24].find((each) => x(from + each * 3600000) - LEFT >= 64) ?? 24;
  for (const mark = new Date(new Date(from).setHours(0, 0, 0, 0)); mark < to; mark.setHours(mark.getHours() + hours)) {
    if (mark < from || x(mark) > width - 30) continue;
    const style = mark.getHours() ? { hour: "numeric" } : { weekday: "short" };
    add(svg, "line", { x1: x(mark), x2: x(mark), y1: TOP, y2: height - BOTTOM });
    add(svg, "text", { x: x(mark), y: height - 3, "text-anchor": "middle" }, mark.toLocaleString(undefined, style));
  }
  const step_ms = 1000 * step_s;
  const level = (row, column) => [row[0], row[0] + step_ms].map((time) => `${x(time).toFixed(1)} ${y(row[column]).toFixed(1)}`);
  if (band) {
    const [low, high] = band.map((column) => rows.flatMap((row) => level(row, column)));
    add(svg, "path", { class: "spread", d: `M${[...low, ...high.reverse()].join("L")}Z` });
  }
  for (const [name, column] of Object.entries(lines)) {
    const known = rows.filter((row) => row[column] !== null);
    const parts = known.map((row, place) => `${known[place - 1]?.[0] === row[0] - step_ms ? "L" : "M"}${level(row, column).join("L")}`);
    add(svg, "path", { d: parts.join(""), class: name });
  }
}
