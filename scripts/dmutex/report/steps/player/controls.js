// Buttons, keys and the address: each of them picks the step that is shown.

const LEAST_SPAN = 6, USUAL_SPAN = 24, MOST_SPAN = 800, PLAY_MILLISECONDS = 900;
const element = id => document.getElementById(id);
const story = new Story(JSON.parse(element("run").textContent));
const slide = new Slide(d3.select("#slide"), story);
const failures = d3.sort(new Set([...story.violations.map(each => each.step), ...d3.range(story.last + 1)
  .filter(number => story.steps[number].expects.some(each => !each.holds))]));
let step = 0, span = Math.max(1, Math.min(story.last, USUAL_SPAN)), timer = null, addressTimer = null;

// All that the slide says, uncut, for copying and for screen readers.
function writeTranscript(scene) {
  const {text, say, line, statement} = story.steps[step];
  element("spoken").textContent = [`Step ${step}`, say, line && `Line ${line}: ${statement}`, text,
                                   ...scene.violations.map(violationInWords)].filter(Boolean).join("\n");
  element("facts").textContent = !element("transcript").open ? "" : [
    ...d3.sort(story.standings.keys()).map(rank => {
      const standing = story.standing(rank, step);
      return `rank ${rank}: ${[statusWord(story, standing), standing.state].filter(Boolean).join(", ")}`;
    }),
    ...[...story.words].map(([name, history]) => `${name} = ${history.at(step)}`),
    ...scene.inFlight.map(({label, from, to}) => `in flight: ${label} from ${from} to ${to}`)].join("\n");
}

function show(wanted) {
  step = Math.max(0, Math.min(story.last, Math.round(wanted) || 0));
  writeTranscript(slide.draw(step, span));
  element("slider").value = element("number").value = step;
  element("first").disabled = element("back").disabled = step === 0;
  element("last").disabled = element("forward").disabled = step === story.last;
  if (step === story.last) stop();
  // Browsers limit how often the address may change, and a held key would pass that limit.
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => history.replaceState(null, "", `#step=${step}`), 100);
}

function stop() {
  clearInterval(timer);
  timer = null;
  element("play").textContent = "Play";
}

function playOrPause() {
  if (timer) return stop();
  if (step === story.last) show(0);
  timer = setInterval(() => show(step + 1), PLAY_MILLISECONDS);
  element("play").textContent = "Pause";
}

// To the end of a scenario's statement; in other runs, to an entry.
function leap(direction) {
  const isStop = number => story.run.origin === "scenario"
    ? story.steps[number].line !== story.steps[number + 1].line
    : story.steps[number].events.some(event => event.kind === "enter");
  let number = step + direction;
  while (number > 0 && number < story.last && !isStop(number)) number += direction;
  show(number);
}

function zoom(factor) {
  span = Math.max(1, Math.min(MOST_SPAN, story.last, Math.max(LEAST_SPAN, Math.round(span * factor))));
  show(step);
}

function save() {
  const part = element("part"), link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([slide.asFile(part.value)], {type: "image/svg+xml"}));
  link.download = `${story.run.name}-step-${step}${part.value && `-${part.selectedOptions[0].text}`}.svg`;
  link.click();
}

const ACTIONS = {
  first: () => show(0), back: () => show(step - 1), forward: () => show(step + 1), last: () => show(story.last),
  play: playOrPause, wider: () => zoom(2), closer: () => zoom(1 / 2), save,
  failure: () => show(failures.find(number => number > step) ?? failures[0] ?? step),
  screen: () => document.fullscreenElement ? document.exitFullscreen() : document.documentElement.requestFullscreen(),
};
// A presenter's remote control sends Page Up and Page Down.
const KEYS = new Map(Object.entries({
  home: "first", arrowleft: "back", pageup: "back", arrowright: "forward", pagedown: "forward", " ": "forward",
  end: "last", p: "play", "-": "wider", "+": "closer", "=": "closer", s: "save", v: "failure", f: "screen"}));

function onKey(event) {
  const action = KEYS.get(event.key.toLowerCase());
  const ownedByControl = event.target.matches(
    event.key === " " ? "button, summary, select" : event.key.length === 1 ? "select, #number" : "#number");
  if (!action || ownedByControl || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  if (event.shiftKey && (action === "forward" || action === "back")) leap(action === "back" ? -1 : 1);
  else ACTIONS[action]();
}

function onClickInSlide(event) {
  const [x, y] = d3.pointer(event, slide.svg.node()), {box} = slide.diagram;
  if (x >= box.x && x <= box.x + box.width && y >= box.y && y <= box.y + box.height + 24)
    show(slide.diagram.x.invert(x));
}

const showAddressed = address => show(Number(new URL(address).hash.match(/\d+/)?.[0]));

for (const [id, action] of Object.entries(ACTIONS)) element(id).addEventListener("click", action);
element("slider").max = element("number").max = story.last;
element("slider").addEventListener("input", event => show(event.target.valueAsNumber));
element("number").addEventListener("change", event => show(event.target.valueAsNumber));
element("transcript").addEventListener("toggle", () => show(step));
element("slide").addEventListener("click", onClickInSlide);
element("failure").hidden = !failures.length;
if (!slide.side) element("part").querySelector("[value=side]").remove();
element("slide").classList.toggle("fitted", slide.fitsScreen);  // Or else it scrolls.
addEventListener("keydown", onKey);
addEventListener("hashchange", event => showAddressed(event.newURL));
showAddressed(location.href);
