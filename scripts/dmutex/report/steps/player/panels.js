// The column beside the diagram: the picture, the balance, shared memory, the messages in flight.

const HEADING = 28;
const MORE = "… more under “This step in words”";

function panel(parent, role, title, box, key = []) {
  const group = add(parent, "g", {class: role});
  writeLines(group, flow([{text: title, fill: MUTED, bold: true, gap: 1.2}, ...key], box.width, 14, 2), box.x, box.y, 14);
  return group;
}

// Such as "0, 2–5".
function rankList(ranks) {
  const stretches = [];
  for (const rank of d3.sort(ranks))
    if (stretches.at(-1)?.at(-1) === rank - 1) stretches.at(-1).push(rank);
    else stretches.push([rank]);
  return stretches.map(each => each.length > 2 ? `${each[0]}–${each.at(-1)}` : each.join(", ")).join(", ");
}

// Messages that read alike share an entry, in which each sender has its receivers.
function flightEntries(scene) {
  return [...d3.group(scene.inFlight, each => each.label)].map(([label, alike]) => [
    {text: label, bold: true, fill: scene.colourOfMessage(alike[0].name), gap: 0.7},
    ...[...d3.group(alike, each => each.from)].map(([from, own]) => ({
      text: `${from}→${rankList(own.map(each => each.to))}`, gap: 0.9,
      ground: own.some(each => each.sent === scene.step) ? CHANGE : null}))]);
}

// A long list is run together, then gets smaller text, and is then cut.
function drawFlight(parent, scene, box) {
  const group = panel(parent, "flight", `In flight: ${scene.inFlight.length || "nothing"}`, box);
  const entries = flightEntries(scene);
  const attempts = [[15, entries], [13, [entries.flat()]], [11, [entries.flat()]]].map(([size, paragraphs]) => {
    const room = Math.floor((box.height - HEADING + 6) / (LEADING * size));
    return {size, room, lines: paragraphs.slice(0, room + 1).flatMap(pieces => flow(pieces, box.width, size, room + 1))};
  });
  const {size, room, lines} = attempts.find(each => each.lines.length <= each.room) ?? attempts.at(-1);
  if (lines.length > room) lines.splice(room - 1, FOREVER, [{text: MORE, x: 0, fill: MUTED}]);
  writeLines(group, lines, box.x, box.y + HEADING - 4, size);
}

function drawBalance(parent, scene, box) {
  const group = panel(parent, "balance", "Balance", box), {balance} = scene.story;
  const values = balance.values.filter((_, index) => index && balance.steps[index] <= scene.step).slice(-4);
  const wrong = scene.violations.some(each => each.kind === "lost-deposit");
  const pieces = values.map(text => ({text: `${text} →`, fill: MUTED}));
  pieces[Math.max(0, values.length - 1)] = {
    text: values.at(-1), bold: true, fill: wrong ? ALARM : INK,
    ground: scene.step && balance.steps.includes(scene.step) ? CHANGE : null};
  writeLines(group, flow(pieces, box.width, 24, 1), box.x, box.y + HEADING - 4, 24);
}

// The words of an array, such as NUMBER[0] and NUMBER[1], share a row as far as they fit.
function memoryRows(story, width) {
  const size = story.words.size <= 12 && !story.messages.length ? 19 : 14;
  const words = [...story.words].map(([name, history]) => {
    const [, array = name, index = ""] = name.match(/^(.*)\[([^[\]]*)\]$/) ?? [];
    return {name, array, index, history};
  });
  const widest = (texts, most) => Math.min(most, d3.max(new Set(texts), text => widthOf(text, size)) ?? 0);
  const indent = widest(words.map(word => word.array), 0.55 * width) + 12;
  return [...d3.group(words, word => word.array)].flatMap(([array, alike]) => {
    const cell = Math.max(2.4 * size, widest(alike.flatMap(word => word.history.values), width - indent - 18) + 18);
    const perRow = Math.max(1, Math.floor((width - indent) / cell));
    alike.sort((a, b) => a.index.localeCompare(b.index, "en", {numeric: true}));
    return d3.range(0, alike.length, perRow).map(start => ({
      array, indent, cell, size, words: alike.slice(start, start + perRow),
      height: (alike[0].index ? 2.8 : 1.9) * size}));
  });
}

// A word that the step names has a frame, and one that it changed has a mark.
function drawMemory(parent, scene, box) {
  const group = panel(parent, "memory", "Shared memory", box), said = scene.story.steps[scene.step].text;
  let bottom = box.y + HEADING - 6;
  for (const {array, indent, cell, size, words, height} of scene.memoryRows) {
    bottom += height;
    if (bottom > box.y + box.height) {
      write(group, MORE, box.x, box.y + box.height - 6, {fill: MUTED});
      break;
    }
    const y = bottom - size;
    write(group, array, box.x, y, {size, width: indent - 11});
    words.forEach(({name, index, history}, place) => {
      const x = box.x + indent + cell * (place + 0.5), value = history.at(scene.step);
      const changed = scene.step > 0 && value !== history.at(scene.step - 1), isNamed = said.includes(` ${name}=`);
      add(group, "rect", {x: x - cell / 2 + 2, y: y - 0.8 * size, width: cell - 4, height: 1.6 * size, rx: 3,
                          fill: changed ? CHANGE : GROUND, stroke: isNamed ? INK : RULE, "stroke-width": isNamed ? 2 : 1});
      write(group, value, x, y, {size, anchor: "middle", width: cell - 10, class: changed ? "word changed" : "word"});
      if (index) write(group, index, x, y - 1.3 * size, {size: 0.72 * size, fill: MUTED, anchor: "middle", width: cell});
    });
  }
}

function drawPicture(parent, scene, box, {title, key, draw}) {
  const group = panel(parent, "picture", title, box, key);
  draw(group, scene, {...box, y: box.y + HEADING, height: box.height - HEADING - 10});
}

// From top to bottom, with the least height of each and the most that it can use.
function panelsOf(scene, width) {
  const {story} = scene, picture = choosePicture(scene);
  const memory = HEADING + 4 + d3.sum(scene.memoryRows, row => row.height);
  return [
    picture && {least: 230, most: width + HEADING, weight: 2, draw: (...where) => drawPicture(...where, picture)},
    story.balance.steps.length > 1 && {least: 72, most: 72, weight: 0, draw: drawBalance},
    story.words.size && {least: Math.min(560, memory), most: memory, weight: 0, draw: drawMemory},
    story.messages.length && {least: 85, most: FOREVER, weight: 1, draw: drawFlight},
  ].filter(Boolean);
}

function drawPanels(parent, scene, box) {
  const panels = panelsOf(scene, box.width);
  let y = box.y;
  panels.forEach(({least, most, weight, draw}, index) => {
    const rest = panels.slice(index), spare = box.y + box.height - y - d3.sum(rest, each => each.least);
    const height = Math.min(most, least + (weight && spare * weight / d3.sum(rest, each => each.weight)));
    draw(parent, scene, {...box, y, height});
    y += height;
  });
}
