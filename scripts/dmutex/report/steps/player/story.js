// A run, indexed so that any step can be shown without playing the ones before it.

const FOREVER = Infinity;

// The values that something took, each with the step at which it did.
class History {
  constructor(initial) {
    this.steps = [-1];
    this.values = [initial];
  }

  add(step, value) {
    this.steps.push(step);
    this.values.push(value);
  }

  at(step) {
    return this.values[d3.bisectRight(this.steps, step) - 1];
  }
}

const BLANK = {state: "", holds: [], awaits: [], links: []};

class Story {
  constructor(run) {
    this.run = run;
    this.steps = run.steps.map(step => ({events: [], expects: [], text: "", ...step}));
    this.last = this.steps.length - 1;
    this.violations = run.violations ?? [];
    this.standings = new Map();  // A History for each rank,
    this.words = new Map();      // and for each shared word.
    this.balance = new History("");
    this.caption = new History("");  // It stays until the next one.
    this.messages = [];
    this.bars = [];
    this.linkKinds = new Map();  // With the labels that each kind has.
    const unsettled = new Map(), openBars = new Map();
    this.steps.forEach((step, number) => {
      for (const event of step.events.filter(each => each.id))
        this.noteMessage(event, number, unsettled);
      for (const [rank, standing] of step.ranks ?? [])
        this.noteStanding(rank, {...BLANK, ...standing}, number, openBars);
      for (const [name, value] of step.words ?? [])
        Story.historyIn(this.words, name, "0").add(number, value);
      if (step.say) this.caption.add(number, step.say);
      if (step.balance) this.balance.add(number, step.balance);
    });
  }

  static historyIn(histories, key, initial) {
    if (!histories.has(key)) histories.set(key, new History(initial));
    return histories.get(key);
  }

  // A trace can lack one end of a message, and two hosts' clocks can put its ends out of order.
  noteMessage(event, step, unsettled) {
    const leaves = event.kind === "send" || event.kind === "duplicate";
    let message = unsettled.get(event.id);
    if (message) {
      unsettled.delete(event.id);
    } else {
      const [from, to] = leaves ? [event.rank, event.peer] : [event.peer, event.rank];
      message = {from, to, name: event.name ?? "", sent: -FOREVER, ended: FOREVER};
      unsettled.set(event.id, message);
      this.messages.push(message);
    }
    if (!leaves)
      Object.assign(message, {ended: step, lost: event.kind === "lose", overtook: event.overtakes});
    else
      Object.assign(message, {sent: step, isCopy: event.kind === "duplicate"});
    if (event.payload) message.label = `${message.name}(${event.payload})`;
    message.label ??= message.name;
  }

  noteStanding(rank, standing, step, openBars) {
    Story.historyIn(this.standings, rank, BLANK).add(step, standing);
    for (const [, kind, label] of standing.links)
      this.linkKinds.set(kind, (this.linkKinds.get(kind) ?? new Set()).add(label));
    const status = Story.status(standing), open = openBars.get(rank);
    if (open?.status === status) return;
    if (open) open.end = step;
    openBars.set(rank, {rank, status, start: step, end: FOREVER});
    if (status !== "idle") this.bars.push(openBars.get(rank));
  }

  static status({dead, holds, awaits, reader}) {
    if (dead) return "dead";
    if (awaits.length) return holds.length ? "holdingAndWaiting" : "waiting";
    if (holds.length) return reader ? "reading" : "inside";
    return "idle";
  }

  standing(rank, step) {
    return this.standings.get(rank)?.at(step) ?? BLANK;
  }

  linkLabels(kind) {
    return [...this.linkKinds.get(kind) ?? []];
  }

  inFlight(step) {
    return this.messages.filter(each => 0 <= each.sent && each.sent <= step && step < each.ended);
  }

  violationsUpTo(step) {
    return this.violations.filter(each => each.step <= step);
  }

  // All of them or, of too many, those that acted last.
  ranksToShow(step, most) {
    if (this.run.ranks <= most) return d3.range(this.run.ranks);
    const ranks = new Set();
    for (let at = Math.max(step, 1); at >= 0 && ranks.size < most; at--)
      for (const event of this.steps[at]?.events ?? []) ranks.add(event.rank).add(event.peer ?? event.rank);
    for (let rank = 0; ranks.size < most; rank++) ranks.add(rank);
    return d3.sort([...ranks].slice(0, most));
  }

  // An edge for each lock that one rank awaits and another holds.
  waitsFor(ranks, step) {
    return d3.cross(ranks, ranks).flatMap(([from, to]) => {
      const waiter = this.standing(from, step), holder = this.standing(to, step);
      if (from === to || (waiter.reader && holder.reader)) return [];
      return waiter.awaits.filter(lock => holder.holds.includes(lock)).map(lock => ({from, to, lock}));
    });
  }
}

// The ranks of one cycle among the edges, in order; none if there is no cycle.
function findCycle(edges) {
  const outgoing = d3.group(edges, edge => edge.from), seen = new Set();
  function visit(rank, path) {
    if (path.includes(rank)) return path.slice(path.indexOf(rank));
    if (seen.has(rank)) return null;
    seen.add(rank);
    return firstFrom((outgoing.get(rank) ?? []).map(edge => edge.to), [...path, rank]);
  }
  const firstFrom = (ranks, path) => ranks.reduce((found, rank) => found ?? visit(rank, path), null);
  return firstFrom([...outgoing.keys()], []) ?? [];
}
