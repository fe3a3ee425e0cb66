// The algorithm's own picture: a ring, a tree, sets of ranks, or who waits for whom.
// Each picture has a title, and a function that draws it into a box.

const MOST_MESSAGES_IN_PICTURE = 30;
const MEMBER = "#b9dcf3";

function linksOf(scene, kind, step = scene.step) {
  return scene.ranks.flatMap(from => scene.story.standing(from, step).links
    .filter(([to, ownKind]) => ownKind === kind && scene.ranks.includes(to))
    .map(([to, , label]) => ({from, to, label})));
}

// A layout has each rank's place and the radius of a disc.
function circleLayout(order, box) {
  const reach = Math.min(box.width, box.height) / 2;
  const radius = Math.min(21, 0.2 * reach, 1.9 * reach / order.length);
  const centre = [box.x + box.width / 2, box.y + box.height / 2], around = reach - 1.4 * radius;
  const start = order.length === 2 ? -Math.PI / 2 : 0;
  const at = index => d3.pointRadial(start + 2 * Math.PI * index / order.length, around)
    .map((offset, axis) => centre[axis] + offset);
  return {places: new Map(order.map((rank, index) => [rank, at(index)])), radius, at};
}

// A rank that the edges do not reach becomes another root.
function treeLayout(ranks, edges, box) {
  const children = d3.group(edges, edge => edge.to), placed = new Set();
  const grow = rank => placed.has(rank) ? [] : [placed.add(rank) && {
    rank, children: (children.get(rank) ?? []).flatMap(edge => grow(edge.from))}];
  const rootsFirst = d3.sort(ranks, rank => edges.some(edge => edge.from === rank));
  const top = d3.hierarchy({children: rootsFirst.flatMap(grow)});
  const nodes = d3.tree().separation(() => 1).size([box.width, 1])(top).descendants().slice(1);
  const radius = Math.min(21, 0.3 * box.height / top.height, 0.36 * box.width / top.leaves().length);
  const level = d3.scaleLinear([1, top.height], [box.y + 1.4 * radius, box.y + box.height - 1.4 * radius]);
  return {places: new Map(nodes.map(node => [node.data.rank, [box.x + node.x, level(node.depth)]])), radius};
}

// A route gives the point at a share of the way. This one bends to its left by so many pixels.
function bentRoute({places}, {from, to}, bend) {
  const [a, b] = [places.get(from), places.get(to)], length = Math.hypot(b[0] - a[0], b[1] - a[1]);
  const control = between(a, b)(0.5).map(
    (middle, axis) => middle + 2 * bend * (axis ? a[0] - b[0] : b[1] - a[1]) / length);
  return share => between(between(a, control)(share), between(control, b)(share))(share);
}

function pointsOutsideDiscs(route, radius) {
  const clear = (point, end) => Math.hypot(point[0] - end[0], point[1] - end[1]) > radius + 2;
  return d3.range(81).map(index => route(index / 80)).filter(point => clear(point, route(0)) && clear(point, route(1)));
}

function drawEdge(parent, route, radius, style) {
  const points = pointsOutsideDiscs(route, radius);
  if (points.length > 1) arrow(parent, points, style);
}

// Pointers that change. One that the present step set lies on a mark.
function drawPointers(parent, scene, layout) {
  const key = edge => `${edge.from} ${edge.to} ${edge.label}`;
  const earlier = new Set(linksOf(scene, "arrow", Math.max(0, scene.step - 1)).map(key));
  const edges = linksOf(scene, "arrow").filter(edge => edge.from !== edge.to);
  const pairs = d3.group(edges, edge => String(d3.sort([edge.from, edge.to])));
  for (const alike of pairs.values())
    alike.forEach((edge, index) => {
      const route = bentRoute(layout, edge, alike.length > 1 ? 9 * (index + 1) : 0);
      if (!earlier.has(key(edge)))
        add(parent, "path", {d: d3.line().digits(1)(pointsOutsideDiscs(route, layout.radius)),
                             fill: "none", stroke: CHANGE, "stroke-width": 12});
      drawEdge(parent, route, layout.radius, {colour: scene.colourOfLink(edge.label), width: edges.length > 20 ? 1 : 2.4,
                                              class: "pointer", "data-ends": `${edge.from} ${edge.to}`});
    });
}

// Messages ride on their channel as small darts, the oldest nearest to the receiver.
function drawMail(parent, scene, layout, routeOf) {
  const mail = scene.inFlight.filter(({from, to}) => from !== to && layout.places.has(from) && layout.places.has(to));
  if (mail.length > MOST_MESSAGES_IN_PICTURE) return;
  for (const channel of d3.group(mail, each => `${each.from} ${each.to}`).values()) {
    const points = pointsOutsideDiscs(routeOf(channel[0]), layout.radius);
    if (points.length < 4) continue;
    add(parent, "path", {d: d3.line().digits(1)(points), fill: "none", "stroke-dasharray": "3 4",
                         stroke: scene.colourOfMessage(channel[0].name), opacity: 0.6});
    channel.forEach((message, index) => {
      const at = Math.max(1, Math.floor(points.length * 0.8 * (1 - index / (channel.length + 0.5))));
      arrowhead(parent, points[at], points[at - 1], 17, scene.colourOfMessage(message.name))
        .attr("stroke", "#fff").attr("class", "mail");
    });
  }
}

function drawRanks(parent, scene, layout, routeOf = message => bentRoute(layout, message, 13)) {
  drawMail(parent, scene, layout, routeOf);
  for (const [rank, place] of layout.places) rankDisc(parent, scene, rank, place, layout.radius);
}

function drawRing(parent, scene, box) {
  const edges = linksOf(scene, "ring", 0), next = new Map(edges.map(edge => [edge.from, edge.to]));
  const visited = new Set();
  for (let rank of scene.ranks)
    for (; !visited.has(rank); rank = next.get(rank) ?? rank) visited.add(rank);
  const order = [...visited], layout = circleLayout(order, box);
  const routeOf = edge => order.at(order.indexOf(edge.to) - 1) === edge.from
    ? share => layout.at(order.indexOf(edge.from) + share) : bentRoute(layout, edge, 0);
  for (const edge of edges)
    drawEdge(parent, routeOf(edge), layout.radius, {colour: "#9aa3ad", class: "ring", "data-ends": `${edge.from} ${edge.to}`});
  drawPointers(parent, scene, layout);
  drawRanks(parent, scene, layout, routeOf);
}

function drawTree(parent, scene, box) {
  const edges = linksOf(scene, "tree", 0), layout = treeLayout(scene.ranks, edges, box);
  for (const {from, to} of edges)
    add(parent, "path", {d: d3.line()([from, to].map(rank => layout.places.get(rank))), stroke: RULE,
                         "stroke-width": 2, class: "branch"});
  drawPointers(parent, scene, layout);
  drawRanks(parent, scene, layout);
}

function drawCircle(parent, scene, box) {
  const layout = circleLayout(scene.ranks, box);
  drawPointers(parent, scene, layout);
  drawRanks(parent, scene, layout);
}

// A row for each rank's set. A dot says that the column's rank points at the row's.
function drawSets(parent, scene, box) {
  const {ranks} = scene, cell = Math.min(58, Math.min(box.width, box.height) / (ranks.length + 1));
  const left = box.x + (box.width - cell * (ranks.length + 1)) / 2, top = box.y;
  const centre = (row, column) => [left + cell * (ranks.indexOf(column) + 1.5), top + cell * (ranks.indexOf(row) + 1.5)];
  const keys = (kind, step) => new Set(linksOf(scene, kind, step).map(edge => `${edge.from} ${edge.to}`));
  const before = Math.max(0, scene.step - 1), members = keys("member", scene.step);
  const earlierMembers = keys("member", before), earlierPointers = keys("arrow", before);
  for (const [row, column] of d3.cross(ranks, ranks)) {
    const [x, y] = centre(row, column), key = `${row} ${column}`, isMember = members.has(key);
    const changed = isMember !== earlierMembers.has(key);
    add(parent, "rect", {x: x - cell / 2 + 1.5, y: y - cell / 2 + 1.5, width: cell - 3, height: cell - 3, rx: 3,
                         fill: isMember ? MEMBER : GROUND, stroke: changed ? "#f0c000" : null, "stroke-width": 3,
                         class: isMember ? "member" : null, "data-ends": key});
  }
  for (const {from, to, label} of linksOf(scene, "arrow")) {
    const [cx, cy] = centre(to, from), isNew = !earlierPointers.has(`${from} ${to}`);
    add(parent, "circle", {cx, cy, r: 0.24 * cell, fill: scene.colourOfLink(label), class: "pointer",
                           stroke: isNew ? CHANGE : null, "stroke-width": 0.12 * cell, "data-ends": `${from} ${to}`});
  }
  for (const rank of ranks) {
    rankDisc(parent, scene, rank, centre(rank, null), 0.38 * cell);
    write(parent, rank, ...centre(null, rank), {size: Math.min(16, 0.6 * cell), fill: MUTED, anchor: "middle"});
  }
}

function drawWaits(parent, scene, box) {
  const layout = circleLayout(scene.ranks, box), {edges, cycle} = scene.waits;
  const layer = add(parent, "g");
  drawRanks(parent, scene, layout, message => bentRoute(layout, message, -16));
  const labels = new Labels(parent, box.x, box.x + box.width);
  for (const edge of edges) {
    const inCycle = cycle.includes(edge.to) && cycle.at(cycle.indexOf(edge.to) - 1) === edge.from;
    const route = bentRoute(layout, edge, 12), colour = inCycle ? ALARM : INK;
    drawEdge(layer, route, layout.radius, {colour, width: inCycle ? 3.2 : 2, class: inCycle ? "wait cycle" : "wait",
                                           "data-ends": `${edge.from} ${edge.to}`});
    if (scene.ranks.length <= 8)
      labels.add(`lock ${edge.lock}`, [0.45, 0.3, 0.6].map(route), {size: 13, fill: colour});
  }
}

// With the pieces of text that explain it.
function choosePicture(scene) {
  const {story} = scene, kinds = story.linkKinds, isWhole = scene.ranks.length === story.run.ranks;
  const pointers = (sign, suffix) => story.linkLabels("arrow").map(
    label => ({text: `${sign} ${label}${suffix}`, fill: scene.colourOfLink(label), bold: true, gap: 1}));
  if (story.run.locks > 1) {
    const {cycle} = scene.waits;
    return {title: "Wait-for graph", draw: drawWaits, key: [cycle.length
      ? {text: `cycle: ${[...cycle, cycle[0]].join(" → ")}`, fill: ALARM, bold: true}
      : {text: "→ waits for", fill: MUTED}]};
  }
  if (kinds.has("member"))
    return {title: `Each row: ${story.linkLabels("member").join(", ")}`, draw: drawSets, key: pointers("●", ", column to row")};
  if (kinds.has("ring") && isWhole) return {title: "Ring", draw: drawRing, key: pointers("→", "")};
  if (kinds.has("tree") && isWhole) return {title: "Tree", draw: drawTree, key: pointers("→", "")};
  if (kinds.size || (story.messages.some(each => each.from !== each.to) && !story.words.size))
    return {title: "Ranks", draw: drawCircle, key: pointers("→", "")};
  return null;
}
