// The space-time diagram: a line for each rank, steps to the right, messages as arrows.
// Nothing after the present step is drawn, so that a class can be asked what comes next.

const CROWD = 30;          // With more messages in view, only the present step's have labels.
const MOST_LETTERS = 150;  // In labels; those of the newest messages come first.
const AHEAD = 34;          // Room after the present step, for the messages in flight.

class Diagram {
  // The box has a row for each of the scene's ranks, and the axis below it.
  constructor(parent, scene, box) {
    const {story, step, span} = scene;
    this.scene = scene;
    this.box = box;
    this.first = Math.max(0, step - span);
    this.x = d3.scaleLinear([this.first, Math.max(1, Math.min(this.first + span, story.last))],
                            [box.x + 10, box.x + box.width - AHEAD]);
    this.y = d3.scalePoint(scene.ranks, [box.y, box.y + box.height]).padding(0.5);
    this.pitch = this.x(1) - this.x(0);
    this.group = add(parent, "g", {class: "diagram"});
    this.drawGround();
    this.drawBars();
    const layer = add(this.group, "g");
    this.labels = new Labels(add(this.group, "g"), box.x, box.x + box.width);
    this.drawMessages(layer);
    this.drawEvents(layer);
  }

  drawGround() {
    const {group, box, x, y, scene} = this, width = Math.max(6, Math.min(this.pitch, 26));
    const column = (step, fill, role) => add(group, "rect", {
      x: x(step) - width / 2, y: box.y, width, height: box.height, rx: 4, fill, class: role});
    column(scene.step, "#fff6cf", "now");
    for (const {step} of scene.violations.filter(each => each.step >= this.first))
      column(step, "#fbd0d0", "violation-mark");
    for (const rank of scene.ranks)
      add(group, "line", {x1: box.x, x2: box.x + box.width, y1: y(rank), y2: y(rank), stroke: RULE,
                          "stroke-width": 1.5});
    const axis = add(group, "g", {transform: `translate(0,${box.y + box.height})`, color: MUTED});
    axis.call(d3.axisBottom(x).tickValues(x.ticks(box.width / 60).filter(Number.isInteger))
      .tickFormat(String).tickSizeOuter(0)).attr("font-size", 13).attr("font-family", null);
  }

  drawBars() {
    const {scene, x, y, box} = this;
    for (const {rank, status, start, end} of scene.story.bars) {
      if (start > scene.step || end <= this.first || y(rank) === undefined) continue;
      const left = start < this.first ? box.x : x(start);
      const right = end > scene.step ? x(scene.step) + 12 : x(end);
      const height = Math.min(0.45 * y.step(), status === "dead" ? 3 : status === "waiting" ? 9 : 14);
      add(this.group, "rect", {x: left, y: y(rank) - height / 2, width: Math.max(2, right - left),
                               height, rx: 2, fill: STATUSES[status].fill, class: `bar ${status}`});
    }
  }

  // From the sender to the receiver or, if it has not got there, most of the way. A message from before
  // the steps in view starts at the left edge.
  ends(message) {
    const {x, y, scene, box} = this, arrived = message.ended <= scene.step;
    const [top, bottom] = [y(message.from), y(message.to)];
    const short = Math.sign(bottom - top) * Math.min(0.3 * y.step(), 26);
    const to = arrived ? [x(message.ended), bottom - (message.lost ? short : 0.1 * short)]
                       : [x(scene.step) + AHEAD - 6, bottom - short];
    if (message.sent < 0 || message.sent > scene.step) return [[to[0] - 10, bottom - short], to];
    return [[message.sent < this.first ? box.x : x(message.sent), top], to];
  }

  drawMessages(layer) {
    const {scene, y} = this, {step} = scene;
    const inView = scene.story.messages.filter(({from, to, sent, ended}) =>
      (sent < 0 ? ended : Math.min(sent, ended)) <= step && ended >= this.first &&
      y(from) !== undefined && y(to) !== undefined);
    const isNew = message => message.sent === step || message.ended === step;
    const crowded = inView.length > CROWD, labelled = [];
    for (const message of d3.sort(inView, isNew)) {
      const flying = message.ended > step;
      const style = {
        colour: scene.colourOfMessage(message.name), dashed: flying,
        width: isNew(message) ? (crowded ? 2 : 2.8) : crowded ? 1 : 1.6,
        opacity: isNew(message) || !crowded ? null : flying ? 0.22 : 0.5,
        class: `message${flying ? " flying" : ""}`};
      const places = message.from === message.to ? this.drawLoop(layer, message, style)
                                                 : this.drawCrossing(layer, message, style);
      if (isNew(message) || !(crowded || message.from === message.to)) labelled.push({message, places});
    }
    const said = new Set();  // A broadcast needs its label only once.
    let letters = 0;
    for (const {message, places} of labelled.reverse()) {
      const remark = message.ended > step ? "" : message.lost ? " lost" : message.overtook ? " overtakes" : "";
      const text = (message.isCopy ? "copy of " : "") + message.label + remark;
      const key = `${message.sent} ${message.from} ${text}`;
      if (said.has(key) || (letters + text.length > MOST_LETTERS && !remark && !isNew(message))) continue;
      this.labels.add(text, places, {size: scene.size - 2, bold: isNew(message),
                                     fill: remark ? ALARM : scene.colourOfMessage(message.name)});
      said.add(key);
      letters += text.length;
    }
  }

  // Each of these two returns the places for the message's label.
  drawCrossing(layer, message, style) {
    const [from, to] = this.ends(message), {y, box} = this;
    arrow(layer, [from, to], style);
    if (message.lost && !style.dashed) cross(layer, to, 6);
    const offLine = ([, level]) => Math.abs((level - box.y) / y.step() % 1 - 0.5) * y.step() > 12;
    return d3.sort([0.45, 0.3, 0.6, 0.2, 0.75, 0.12, 0.87].map(between(from, to)), place => !offLine(place));
  }

  drawLoop(layer, message, style) {
    const left = this.x(Math.max(message.sent, this.first)) - 7, level = this.y(message.from) - 5;
    const right = Math.max(left, this.x(Math.min(message.ended, this.scene.step))) + 7;
    const height = Math.min(15, 0.4 * this.y.step());
    arrow(layer, d3.range(13).map(index => index / 12 * Math.PI).map(angle => [
      left + (right - left) * (1 - Math.cos(angle)) / 2, level - height * Math.sin(angle)]),
      {...style, width: 1});
    return this.tiers((left + right) / 2, message.from, height + 13);
  }

  // Above and below a rank's line, as far as its row reaches.
  tiers(x, rank, nearest) {
    const distances = d3.range(nearest, Math.max(nearest + 1, 0.5 * this.y.step()), this.scene.size + 1);
    return distances.flatMap(away => [[x, this.y(rank) - away], [x, this.y(rank) + away]]);
  }

  drawEvents(layer) {
    const {scene, x, y} = this;
    for (let step = scene.step; step >= this.first; step--) {
      const isNew = step === scene.step;
      if (this.pitch < 8 && !isNew) break;
      for (const [rank, events] of d3.group(scene.story.steps[step].events, event => event.rank)) {
        if (y(rank) === undefined || events.every(event => event.kind === "lose")) continue;
        if (events.some(event => event.kind === "crash")) cross(layer, [x(step), y(rank)], 8);
        else add(layer, "circle", {cx: x(step), cy: y(rank), r: isNew ? 5 : 3.2, fill: INK, stroke: "#fff"});
        const note = events.find(event => event.text || event.kind === "timer");
        if (note && (isNew || !scene.story.messages.length))
          this.labels.add(note.text ?? "timer", this.tiers(x(step), rank, 22), {
            size: scene.size - 3, fill: isNew ? INK : MUTED, bold: isNew, owner: [x(step), y(rank)]});
      }
    }
  }
}
