// Each rank's state at the end of its line, with what the present step changed marked.

const MOST_STATE_LINES = 5;

function statusWord(story, standing) {
  const {holds, awaits, dead, state} = standing;
  if (story.run.locks === 1 || state || dead || !(holds.length + awaits.length))
    return STATUSES[awaits.length && !dead ? "waiting" : Story.status(standing)].word;
  return [holds.length && `holds lock ${holds.join(" ")}`, awaits.length && `awaits lock ${awaits.join(" ")}`]
    .filter(Boolean).join(", ");
}

// A part that is new is marked. One that is gone is struck out, unless it only has a new value.
function statePieces(story, standing, before) {
  const partsOf = ({state, dead}) => dead ? [] : state.split(", ").filter(Boolean);
  const subject = part => part.replace(/[=\d].*/, "");
  const parts = partsOf(standing), earlier = partsOf(before), status = STATUSES[Story.status(standing)];
  const word = statusWord(story, standing), isNew = word !== statusWord(story, before);
  return [
    {text: word, bold: true, gap: 0.7, role: isNew ? "status changed" : "status",
     ground: isNew ? CHANGE : null, fill: status === STATUSES.inside ? GOOD : MUTED},
    ...parts.map(text => earlier.includes(text) ? {text, gap: 0.8}
                                                : {text, gap: 0.8, ground: CHANGE, role: "changed"}),
    ...earlier.filter(text => !parts.some(part => subject(part) === subject(text)))
      .map(text => ({text, gap: 0.8, fill: MUTED, struck: true, role: "gone"}))];
}

// The pieces of the states that take the most room.
function longestStates(story) {
  const all = [...story.standings.values()].flatMap(({values}) =>
    d3.pairs(values, (before, standing) => statePieces(story, standing, before)));
  return d3.sort(all, pieces => -d3.sum(pieces, piece => piece.text.length + 2)).slice(0, 50);
}

function measureStates(longest, size, mostWidth) {
  const natural = d3.max(longest, pieces => d3.sum(
    pieces, piece => widthOf(piece.text, size, piece.bold) + piece.gap * size)) ?? 0;
  const width = Math.max(4 * size, Math.min(mostWidth, natural));
  return {width, lines: d3.max(longest, pieces => flow(pieces, width, size, MOST_STATE_LINES).length) ?? 1};
}

function drawStates(parent, scene, y, x, width) {
  const {story, step, size} = scene, radius = Math.min(19, 0.38 * y.step());
  for (const rank of scene.ranks) {
    const group = add(parent, "g", {class: "state", "data-rank": rank});
    if (rank !== scene.ranks[0])
      add(group, "path", {d: `M${x + 54},${y(rank) - y.step() / 2}h${width}`, stroke: "#e3e6ea"});
    rankDisc(group, scene, rank, [x + 22, y(rank)], radius);
    const pieces = statePieces(story, story.standing(rank, step), story.standing(rank, Math.max(0, step - 1)));
    const lines = flow(pieces, width, size, MOST_STATE_LINES);
    writeLines(group, lines, x + 54, y(rank) - lines.length * LEADING * size / 2, size);
  }
}
