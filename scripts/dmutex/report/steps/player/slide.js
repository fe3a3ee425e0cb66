// One step as one SVG picture. Its layout depends on the whole run, so nothing moves between steps.

// A run that has much to show gets a wider slide, and so smaller text on the screen.
const WIDTHS = [1280, 1440, 1600, 1920], SHAPE = 660 / 1280;
const MARGIN = 26, SIDE = 340, ACTION_TOP = 72, AXIS_AND_KEY = 56, MOST_RANKS = 32;
const VIOLATION_NAMES = new Map([
  ["exclusion", "Mutual exclusion is violated"], ["causal-order", "Causal order is violated"],
  ["fcfs", "First come, first served is violated"], ["bypass", "Overtaken too often"],
  ["expectation", "A precondition is broken"]]);

const capitalised = text => text.charAt(0).toUpperCase() + text.slice(1);
const count = number => number.toLocaleString("en");

function violationInWords({kind = "", text}) {
  const name = VIOLATION_NAMES.get(kind) ?? capitalised(kind.replaceAll("-", " "));
  return text ? `${name}: ${text}` : name;
}

function cautions(run) {
  return [run.simulated && "Simulated, not measured.",
          run.oversubscribed && "Oversubscribed, so times do not show speed.",
          run.events_left_out && `The last ${count(run.events_left_out)} events are left out.`,
          run.ranks > MOST_RANKS && `Showing the ${MOST_RANKS} ranks that acted last.`].filter(Boolean).join(" ");
}

// The texts that change from step to step. Each has a size, and a limit on its lines.
const CAPTIONS = {
  say: {size: 20, most: 3, pieces: (story, step) => [
    {text: story.caption.at(step), fill: story.steps[step].say ? "#0b4f7c" : MUTED, role: "say"}]},
  action: {size: 18, most: 2, pieces(story, step) {
    const {text, statement} = story.steps[step];
    if (!step) return [{text: capitalised(story.run.idea ?? "") || "At the start", fill: MUTED, role: "action"}];
    return [{text: statement, fill: MUTED, ground: GROUND, gap: 0.8},
            {text: capitalised(text), bold: true, role: "action"}];
  }},
  checks: {size: 15, most: 3, pieces: (story, step) => [
    ...story.steps[step].expects.map(({statement, holds, found}) => holds
      ? {text: `✓ ${statement}`, fill: GOOD, gap: 1.5, role: "expect"}
      : {text: `✗ ${statement}, but found ${found ?? "nothing"}`, fill: ALARM, bold: true, gap: 1.5, role: "expect"}),
    {text: step === story.last && capitalised(story.run.summary ?? ""), role: "summary"}]},
  verdict: {size: 19, most: 4, pieces: (story, step) => story.violationsUpTo(step).map(each => ({
    text: `${violationInWords(each)}${each.step < step ? ` (step ${count(each.step)})` : ""}.`,
    fill: ALARM, bold: true, gap: 1, role: "violation"}))},
};

class Slide {
  constructor(svg, story) {
    Object.assign(this, {svg, story});
    this.colourOfMessage = d3.scaleOrdinal(new Set(story.messages.map(each => each.name)), PALETTE);
    this.colourOfLink = d3.scaleOrdinal(story.linkLabels("arrow"), [INK, PALETTE[3], PALETTE[5], PALETTE[4]]);
    const states = longestStates(story);
    this.fitsScreen = WIDTHS.some(width => this.layOut(width, states) <= 1.12 * SHAPE * width);
    svg.attr("viewBox", `0 0 ${this.width} ${this.height}`).attr("font-family", FONT);
  }

  // Returns the height that this width needs.
  layOut(width, states) {
    const rows = Math.min(this.story.run.ranks, MOST_RANKS), extra = width - WIDTHS[0];
    this.width = width;
    this.size = Math.max(rows <= 5 ? 18 : rows <= 8 ? 16 : rows <= 12 ? 14 : 13, Math.floor(width / 120));
    this.states = measureStates(states, this.size, (rows <= 8 ? 270 : 340) + 0.7 * extra);
    const side = SIDE + 0.15 * extra, room = name => this.roomFor(CAPTIONS[name]);
    this.memoryRows = memoryRows(this.story, side);
    const panels = panelsOf(this.scene(0, 1), side);
    this.side = panels.length ? side : 0;
    this.sayTop = ACTION_TOP + room("action") + 5;
    this.top = this.sayTop + room("say") + 12;
    this.checksRoom = room("checks");
    this.verdictRoom = room("verdict") && room("verdict") + 20;
    const below = this.checksRoom + this.verdictRoom + 8;
    this.body = Math.max(SHAPE * width - this.top - below, d3.sum(panels, each => each.least),
                         rows * Math.max(26, this.states.lines * LEADING * this.size + 3) + AXIS_AND_KEY);
    return this.height = Math.ceil(this.top + this.body + below);
  }

  lines({size, most, pieces}, step) {
    return flow(pieces(this.story, step), this.width - 2 * MARGIN - 24, size, most);
  }

  roomFor(caption) {
    const letters = step => d3.sum(caption.pieces(this.story, step), piece => piece.text?.length);
    const wordiest = d3.sort(d3.range(this.story.last + 1), step => -letters(step)).slice(0, 20);
    return d3.max(wordiest, step => this.lines(caption, step).length) * LEADING * caption.size;
  }

  // All that the parts of the picture need to know of one step.
  scene(step, span) {
    const {story, size, colourOfMessage, colourOfLink, memoryRows} = this;
    const ranks = story.ranksToShow(step, MOST_RANKS);
    const edges = story.run.locks > 1 ? story.waitsFor(ranks, step) : [];
    return {story, step, span, ranks, size, colourOfMessage, colourOfLink, memoryRows,
            inFlight: story.inFlight(step), violations: story.violationsUpTo(step),
            actors: new Set(story.steps[step].events.map(event => event.rank)),
            waits: {edges, cycle: story.run.holders > 1 ? [] : findCycle(edges)}};
  }

  // The diagram reaches `span` steps back.
  draw(step, span) {
    const {svg, top, body} = this, scene = this.scene(step, span);
    svg.selectChildren().remove();
    add(svg, "rect", {width: this.width, height: this.height, fill: "#fff"});
    this.drawWords(add(svg, "g", {class: "words"}), step);
    const main = add(svg, "g", {class: "main"}), left = MARGIN + 22 + 9 * String(scene.ranks.at(-1)).length;
    const sideLeft = this.width - MARGIN - this.side, right = sideLeft - this.states.width - 84;
    this.diagram = new Diagram(main, scene, {x: left, y: top, width: right - left, height: body - AXIS_AND_KEY});
    for (const rank of scene.ranks)
      write(main, rank, left - 10, this.diagram.y(rank), {size: this.size, fill: MUTED, anchor: "end"});
    write(main, "step", MARGIN - 6, top + body - 42, {size: 13, fill: MUTED});
    drawStates(main, scene, this.diagram.y, right, this.states.width);
    this.drawKey(main, left, top + body - 26, sideLeft - left - 20);
    drawPanels(add(svg, "g", {class: "side"}), scene, {x: sideLeft, y: top, width: this.side, height: body});
    return scene;
  }

  drawWords(group, step) {
    const {story} = this, {run} = story, time = story.steps[step].events[0]?.time;
    write(group, run.title ?? "", MARGIN, 28, {size: 26, bold: true, width: this.width - 2 * MARGIN - 220});
    write(group, `Step ${count(step)} of ${count(story.last)}`, this.width - MARGIN, 28, {size: 18, anchor: "end", class: "counter"});
    if (time !== undefined)
      write(group, `${time.toFixed(3)} µs`, this.width - MARGIN, 54, {fill: MUTED, anchor: "end"});
    writeLines(group, flow([{text: run.setup !== run.title && run.setup, fill: MUTED, gap: 1},
                            {text: cautions(run), fill: "#9a4a00"}], this.width - 200, 14, 1), MARGIN, 46, 14);
    const bottom = this.top + this.body, tops = {action: ACTION_TOP, say: this.sayTop, checks: bottom + 2};
    for (const [name, top] of Object.entries(tops))
      writeLines(group, this.lines(CAPTIONS[name], step), MARGIN, top, CAPTIONS[name].size);
    const verdict = this.lines(CAPTIONS.verdict, step), top = bottom + this.checksRoom + 6;
    if (!verdict.length) return;
    add(group, "rect", {x: MARGIN, y: top, width: this.width - 2 * MARGIN, height: this.verdictRoom - 4, rx: 6,
                        fill: ALARM_GROUND, stroke: ALARM});
    writeLines(group, verdict, MARGIN + 12, top + 8, CAPTIONS.verdict.size);
  }

  drawKey(parent, x, top, width) {
    this.key ??= flow([
      ...[...new Set(this.story.bars.map(bar => bar.status))].map(status => STATUSES[status])
        .map(({word, fill, ink}) => ({text: word, ground: fill, fill: ink, gap: 1.1})),
      {text: "changed", ground: CHANGE, gap: 1.4},
      ...this.colourOfMessage.domain().map(name => ({text: `→ ${name}`, fill: this.colourOfMessage(name), bold: true, gap: 0.9})),
      {text: this.story.messages.length && "dashed: in flight", fill: MUTED}], width, 13, 1);
    writeLines(parent, this.key, x, top, 13);
  }

  // A file of its own: the whole slide, or the part with this class.
  asFile(part) {
    const source = part ? this.svg.select(`.${part}`).node() : this.svg.node(), pad = part ? 8 : 0;
    const {x, y, width, height} = part ? source.getBBox() : source.viewBox.baseVal;
    const box = {x: x - pad, y: y - pad, width: width + 2 * pad, height: height + 2 * pad};
    const file = d3.create("svg").attr("viewBox", Object.values(box).join(" "))
      .attr("width", box.width).attr("height", box.height).attr("font-family", FONT);
    add(file, "rect", {...box, fill: "#fff"});
    file.node().append(...[...source.children].map(child => child.cloneNode(true)));
    return new XMLSerializer().serializeToString(file.node());
  }
}
