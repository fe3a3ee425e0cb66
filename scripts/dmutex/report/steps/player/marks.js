// Colours, text and arrows. All style is in attributes, so that a saved SVG looks like the page.

const FONT = "Arial, Helvetica, 'Liberation Sans', sans-serif";
const INK = "#1c2128", MUTED = "#59636e", RULE = "#c9cfd6", GROUND = "#f3f5f7";
const ALARM = "#c1121f", ALARM_GROUND = "#fde8e8", CHANGE = "#ffe680", GOOD = "#0b6b3a";
// They stay apart under colour blindness, and are dark enough for text.
const PALETTE = ["#0072b2", "#d55e00", "#00865f", "#b0508c", "#332288", "#9a6a00", "#2b8fb8", "#666"];
const STATUSES = {
  idle: {word: "idle", fill: "#fff", ink: INK},
  waiting: {word: "waiting", fill: "#f9cf9c", ink: INK},
  inside: {word: "inside", fill: GOOD, ink: "#fff"},
  reading: {word: "reading", fill: "#a8d3f0", ink: INK},
  holdingAndWaiting: {word: "holds and waits", fill: "#b7c65a", ink: INK},
  dead: {word: "dead", fill: "#6e7781", ink: "#fff"},
};
const LEADING = 1.25;

// Null leaves an attribute out.
function add(parent, tag, attributes = {}) {
  const element = parent.append(tag);
  for (const [name, value] of Object.entries(attributes))
    element.attr(name, typeof value === "number" ? +value.toFixed(2) : value);
  return element;
}

const ruler = document.createElement("canvas").getContext("2d");

function widthOf(text, size, bold = false) {
  const font = `${bold ? "bold " : ""}${size}px ${FONT}`;
  if (ruler.lastFont !== font) ruler.font = ruler.lastFont = font;
  return ruler.measureText(text).width;
}

function shortened(text, width, size, bold) {
  if (widthOf(text, size, bold) <= width) return text;
  let letters = [...text.slice(0, 400)];
  while (letters.length && widthOf(letters.join("") + "…", size, bold) > width)
    letters = letters.slice(0, Math.min(letters.length - 1, letters.length * 0.95));
  return letters.join("") + "…";
}

// One line, whose middle is at y.
function write(parent, text, x, y, {size = 14, fill = INK, bold, anchor, width, ...rest} = {}) {
  return add(parent, "text", {
    x, y: y + 0.35 * size, "font-size": size, fill, "font-weight": bold ? "bold" : null,
    "text-anchor": anchor ?? null, ...rest,
  }).text(width ? shortened(text, width, size, bold) : text);
}

// Breaks pieces of text into lines, each a list of runs: the part of a piece that is on that line.
// A piece has `text`, and may have `fill`, `bold`, `ground`, `struck`, a `gap` after it, and a `role`
// for the class of its text. A piece that fits on one line is not broken.
function flow(pieces, width, size, mostLines) {
  const lines = [[]];
  let x = 0;
  for (const piece of pieces.filter(each => each.text)) {
    const measure = text => widthOf(text, size, piece.bold);
    let run = null;
    for (const word of measure(piece.text) <= width / 1.6 ? [piece.text] : piece.text.split(" ")) {
      if (run && run.x + measure(`${run.text} ${word}`) <= width) {
        run.text += ` ${word}`;
      } else {
        const text = shortened(word, width, size, piece.bold);
        if (x > 0 && (run || x + measure(text) > width)) {
          if (lines.length === mostLines) {
            lines.at(-1).push({text: "…", x: Math.min(x + 2, width), width: size});
            return lines;
          }
          lines.push([]);
          x = 0;
        }
        lines.at(-1).push(run = {...piece, text, x});
      }
      run.width = measure(run.text);
      x = run.x + run.width;
    }
    x += (piece.gap ?? 0.3) * size;
  }
  return lines[0].length ? lines : [];
}

function writeLines(parent, lines, x, top, size) {
  lines.forEach((runs, index) => {
    const y = top + (index + 0.5) * LEADING * size;
    for (const run of runs) {
      if (run.ground)
        add(parent, "rect", {x: x + run.x - 3, y: y - 0.6 * size, width: run.width + 6,
                             height: 1.2 * size, rx: 3, fill: run.ground});
      write(parent, run.text, x + run.x, y, {
        size, fill: run.fill, bold: run.bold, class: run.role ?? null,
        "text-decoration": run.struck ? "line-through" : null});
    }
  });
}

const between = (from, to) => share => [from[0] + share * (to[0] - from[0]), from[1] + share * (to[1] - from[1])];

// A triangle with its tip at a point, pointing away from another.
function arrowhead(parent, tip, behind, length, fill) {
  const degrees = Math.atan2(tip[1] - behind[1], tip[0] - behind[0]) * 180 / Math.PI;
  return add(parent, "path", {
    d: `M0,0L${-length},${-0.42 * length}L${-length},${0.42 * length}Z`, fill,
    transform: `translate(${tip.map(each => each.toFixed(1))}) rotate(${degrees.toFixed(1)})`});
}

function arrow(parent, points, {colour, width = 1.6, dashed, ...rest}) {
  const group = add(parent, "g", rest), tip = points.at(-1), head = 5.5 + 2.2 * width;
  const from = point => Math.hypot(tip[0] - point[0], tip[1] - point[1]);
  const shaft = points.filter((point, index) => !index || index < points.length - 1 && from(point) > head);
  const neck = between(tip, shaft.at(-1))(0.8 * head / Math.max(from(shaft.at(-1)), head));
  add(group, "path", {d: d3.line().digits(1)([...shaft, neck]), fill: "none", stroke: colour,
                      "stroke-width": width, "stroke-dasharray": dashed ? "5 4" : null});
  arrowhead(group, tip, shaft.at(-1), head, colour);
  return group;
}

function cross(parent, [x, y], reach, colour = ALARM) {
  add(parent, "path", {d: `M${x - reach},${y - reach}l${2 * reach},${2 * reach}m0,${-2 * reach}l${-2 * reach},${2 * reach}`,
                       stroke: colour, "stroke-width": 3, "stroke-linecap": "round"});
}

// A rank as a disc in the colour of its status, with the token on its shoulder.
function rankDisc(parent, scene, rank, [x, y], radius) {
  const standing = scene.story.standing(rank, scene.step), status = STATUSES[Story.status(standing)];
  const blamed = scene.violations.some(each => each.ranks?.includes(rank));
  const group = add(parent, "g", {class: "rank"});
  if (scene.actors.has(rank)) add(group, "circle", {cx: x, cy: y, r: 1.28 * radius, fill: CHANGE});
  add(group, "circle", {cx: x, cy: y, r: radius, fill: status.fill, stroke: blamed ? ALARM : INK,
                        "stroke-width": blamed ? 3 : 1.3});
  write(group, rank, x, y, {size: radius * Math.min(1.1, 2.4 / String(rank).length),
                            fill: status.ink, bold: true, anchor: "middle"});
  if (!standing.token) return;
  const at = [x + 0.85 * radius, y - 0.8 * radius], size = Math.max(6, 0.52 * radius);
  add(group, "circle", {cx: at[0], cy: at[1], r: size, fill: "#ffc400", stroke: INK, class: "token"});
  write(group, "T", ...at, {size: 1.3 * size, bold: true, anchor: "middle"});
}

// Gives each label the first of its places that is free, and leaves it out if there is none.
class Labels {
  constructor(parent, left, right) {
    Object.assign(this, {parent, left, right, taken: []});
  }

  // With `owner`, a thin line leads from the label to that point.
  add(words, places, {size, fill, bold, owner}) {
    const text = shortened(words, Math.min(300, this.right - this.left), size, bold);
    const half = widthOf(text, size, bold) / 2 + 2;
    const place = places.map(([x, y]) => [Math.max(this.left + half, Math.min(this.right - half, x)), y])
      .find(([x, y]) => this.taken.every(
        other => Math.abs(x - other.x) > half + other.half || Math.abs(y - other.y) > 1.15 * size));
    if (!place) return;
    const [x, y] = place;
    this.taken.push({x, y, half});
    if (owner)
      add(this.parent, "line", {x1: owner[0], x2: owner[0], y1: owner[1] + 5 * Math.sign(y - owner[1]), y2: y,
                                stroke: RULE}).lower();
    add(this.parent, "rect", {x: x - half, y: y - 0.58 * size, width: 2 * half, height: 1.16 * size,
                              rx: 3, fill: "#fff", opacity: 0.88});
    write(this.parent, text, x, y, {size, fill, bold, anchor: "middle"});
  }
}
