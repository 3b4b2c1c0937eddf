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
