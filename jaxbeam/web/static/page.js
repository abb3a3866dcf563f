// The state of the page. An edit gets a quick answer, and then its checks.
"use strict";

const SECONDS_A_SWING = 1.4, SECONDS_A_TRAVEL = 2;

const page = {
  file: null, // the case as it was on disk
  draft: null, // that, or the result of a design
  version: 0, // counts the edits
  answer: null, shape: null, checks: null,
  answered: -1, checked: -1, // the versions that those are of
  fileCurve: null,
  drawn: [], // what the curve was last drawn from
  travel: 1, mode: null, isPlaying: false, wantsSpace: false,
  isCompiling: false, isLost: false,
  isDesigning: false, isStopping: false, iterations: 0,
  isOwnDesign: false, // whether this tab started it
};
const inputs = new Inputs(byId("inputs"), changed);
const part = new PartView(byId("part"));

const question = () => ({ draft: page.draft.draft, edits: { ...inputs.edits }, load_case: byId("load-case").value || null });
const isEdited = () => page.draft !== page.file || Object.keys(inputs.edits).length > 0;
const isOld = () => document.body.classList.contains("old");

function showState() {
  const isSolving = page.answered !== page.version && !isOld(), isChecking = page.checked !== page.version && !isOld();
  const work = page.isDesigning ? "Designing…" : isSolving ? "Solving…" : isChecking ? "Checking…" : "";
  const rest = isOld() ? "" : "Up to date";
  byId("state").textContent = page.isLost ? "" : work && page.isCompiling ? "Compiling. This happens once…" : work || rest;
  document.body.classList.toggle("pending", page.checked !== page.version || page.isDesigning);
  document.body.classList.toggle("solving", isSolving && !page.isDesigning);
  byId("inputs").disabled = page.isDesigning;
  byId("reset").disabled = page.isDesigning || !isEdited();
  Object.assign(byId("design"), {
    textContent: page.isDesigning ? "Stop design" : "Run design",
    disabled: !page.isDesigning && (!page.draft.has_design || isOld()),
    title: page.draft.has_design ? "" : "Add [[design.variables]] to the file, and what they must achieve.",
  });
  for (const button of document.querySelectorAll("[data-download]")) button.disabled = page.isDesigning || isOld();
}

const redraw = oneAtATime(async () => {
  await new Promise(requestAnimationFrame);
  const { answer, shape, mode } = page;
  if (!answer) return;
  const last = shape.frames - 1, seconds = performance.now() / 1000;
  if (page.isPlaying && !mode) page.travel = Math.abs(((seconds / SECONDS_A_TRAVEL) % 2) - 1);
  const frame = mode ? last : Math.round(page.travel * last), { label, on_curve: at } = answer.frames[frame], { curve } = answer;
  const named = (axis) => `${curve[`${axis}_name`]} ${shown(curve[axis][at])} ${curve[`${axis}_unit`]}`.trim();
  const stress = shape.stress_unit === null ? [] : [`peak ${shown(shape.stressesAt(frame).reduce((a, b) => Math.max(a, b)))} ${shape.stress_unit}`];
  const caption = [label, ...["x", "y"].filter((axis) => curve[`${axis}_name`] !== "load_factor").map(named), ...stress].join("  ·  ");
  Object.assign(byId("travel"), { max: last, value: frame, disabled: Boolean(mode), ariaValueText: caption });
  byId("caption").textContent = mode ? `Mode ${mode.label} at ${label}, much enlarged and slowed` : caption;
  part.isInSpace = shape.is_spatial || page.wantsSpace;
  byId("view").hidden = shape.is_spatial;
  byId("plan").ariaPressed = !part.isInSpace;
  byId("space").ariaPressed = part.isInSpace;
  const checks = page.checked === page.answered ? page.checks : null, drawn = [answer, at, checks];
  if (drawn.some((own, index) => own !== page.drawn[index])) {
    page.drawn = drawn;
    await drawCurve(byId("curve"), curve, at, page.fileCurve === curve ? null : page.fileCurve, checks);
  }
  const swing = page.isPlaying ? Math.sin((2 * Math.PI * seconds) / SECONDS_A_SWING) : 1;
  await part.draw(shape, frame, mode, mode ? swing * shape.gainFor(mode) : 0);
  if (page.isPlaying) redraw();
});

function play(isPlaying) {
  page.isPlaying = isPlaying;
  Object.assign(byId("play"), { textContent: isPlaying ? "Pause" : "Play", ariaPressed: isPlaying });
  redraw();
}

function chooseMode() {
  const own = page.checked === page.answered && page.checks?.modes?.[byId("mode").selectedIndex - 1];
  page.mode = own ? { ...own, along: floatsOf(own.along) } : null;
}

function showAnswer(answer) {
  Object.assign(page, { answer, shape: new Shape(answer.scene), mode: null });
  byId("tiles-heading").textContent = answer.failure ? `At ${answer.last}, the last reached` : "At full load";
  showTiles(byId("tiles"), answer.tiles);
  notify("failure", answer.failure, "bad");
  redraw();
}

const solve = oneAtATime(async () => {
  const { version } = page, isFile = !isEdited(), answer = await ask("solve", question());
  const isNewest = version === page.version;
  if (isNewest) {
    notify("fault", answer.is_lost ? "" : inputs.showFaults(answer.faults ?? []).join("\n"), "bad");
    document.body.classList.toggle("old", Boolean(answer.faults));
  }
  if (!answer.faults) {
    page.answered = version;
    if (isFile) page.fileCurve = answer.curve;
    showAnswer(answer);
    if (isNewest) check();
  }
  showState();
});

const check = oneAtATime(async () => {
  const { version } = page;
  if (version !== page.answered) return;
  const checks = await ask("check", question());
  if (version !== page.version) return;
  Object.assign(page, { checked: version, checks });
  showChecks(checks.faults ? { unchecked: `It could not be checked. ${faultText(checks.faults)}` } : checks, page.answer.failure);
  const chosen = byId("mode").selectedIndex, labels = ["none", ...(checks.modes ?? []).map((own) => own.label)];
  byId("mode").replaceChildren(...labels.map((label) => element("option", {}, label)));
  byId("mode").selectedIndex = chosen > 0 && chosen < labels.length ? chosen : 0;
  byId("mode-choice").hidden = labels.length < 2;
  chooseMode();
  redraw();
  showState();
});

function changed() {
  page.version += 1;
  byId("designing").hidden = true;
  notify("download", "");
  showState();
  solve();
}

function showDraft(draft) {
  const chosen = byId("load-case").value;
  page.draft = draft;
  byId("title").textContent = byId("title").title = draft.title || draft.file;
  document.title = `${draft.file} · jaxbeam`;
  byId("load-case").replaceChildren(...draft.load_cases.map((name) => element("option", { selected: name === chosen }, name)));
  byId("load-case-choice").hidden = draft.load_cases.length < 2;
  inputs.show(draft.inputs, page.file.inputs);
  changed();
}

async function loadFile() {
  const file = await ask("case");
  if (file.faults) return notify("lost", faultText(file.faults), "bad");
  notify("disk", "");
  showDraft((page.file = file));
}

const showBest = oneAtATime(async () => {
  const answer = await ask("best", question());
  if (page.isDesigning && !answer.faults) showAnswer(answer);
});

function showDesign(note, iterates, isBad = false) {
  byId("designing").hidden = false;
  Object.assign(byId("design-note"), { textContent: note, className: isBad ? "bad" : "" });
  drawConvergence(byId("convergence"), iterates);
}

async function design() {
  if (page.isDesigning) {
    byId("design-note").textContent = "Stopping with the best design so far. Press again to drop it.";
    page.isStopping = true;
    return ask("stop", question());
  }
  Object.assign(page, { isDesigning: true, isOwnDesign: true, isStopping: false, iterations: 0 });
  showDesign("Starting…", []);
  showState();
  const result = await ask("design", question());
  Object.assign(page, { isDesigning: false, isOwnDesign: false });
  if (result.faults) changed();
  else showDraft(result.case);
  showDesign(result.message ?? faultText(result.faults), result.iterates ?? [], result.status !== "ok");
}

async function download(button) {
  const dismiss = { name: "Dismiss", run: () => notify("download", "") }, { version } = page;
  notify("download", `Making the ${button.dataset.download}…`, "plain");
  const file = await ask(`download/${button.dataset.download}`, question());
  if (file.faults) return notify("download", `No ${button.dataset.download}: ${faultText(file.faults)}`, "bad", dismiss);
  const href = URL.createObjectURL(new Blob([bytesOf(file.content)], { type: "application/octet-stream" }));
  element("a", { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  const checks = page.checked === version ? page.checks : null;
  const doubt = !checks ? "It has not been checked yet." : checks.verdicts?.some((own) => own.met === false) ? "It misses a requirement." : "";
  notify("download", [`Downloaded ${file.name}.`, doubt, ...file.notes].join(" "), doubt ? "" : "plain", dismiss);
}

/** Follows the file on disk, the compiler, and any design. */
async function poll() {
  const status = await ask("status");
  page.isLost = Boolean(status.faults);
  notify("lost", page.isLost ? faultText(status.faults) : "", "bad");
  if (page.isLost && page.answered !== page.version) document.body.classList.add("old");
  if (!page.isLost) {
    page.isCompiling = status.is_compiling;
    if (!page.isOwnDesign && page.isDesigning !== status.is_designing) {
      page.isDesigning = status.is_designing; // in another tab
      changed();
    }
    if (page.isDesigning && status.iterates.length > page.iterations) {
      page.iterations = status.iterates.length;
      showDesign(page.isStopping ? byId("design-note").textContent : `Iteration ${status.iterates.at(-1).iteration}`, status.iterates);
      if (page.isOwnDesign) showBest();
    }
    const isBehind = status.on_disk !== page.file.draft;
    if (status.fault_on_disk) notify("disk", `The file has changed, and cannot be read now.\n${status.fault_on_disk}`, "bad");
    else if (isBehind && !isEdited() && !page.isDesigning) await loadFile();
    else notify("disk", isBehind ? "The file has changed on disk." : "", "", { name: "Load it, and drop my changes", run: loadFile });
  }
  showState();
  setTimeout(poll, page.isDesigning ? 200 : 500);
}

byId("design").onclick = design;
byId("reset").onclick = loadFile;
byId("play").onclick = () => play(!page.isPlaying);
byId("load-case").onchange = () => {
  page.fileCurve = null;
  changed();
};
byId("travel").oninput = ({ target }) => {
  page.travel = target.value / (Number(target.max) || 1);
  play(false);
};
byId("mode").onchange = () => {
  chooseMode();
  page.wantsSpace ||= Boolean(page.mode?.is_across);
  page.travel = 1;
  play(Boolean(page.mode) && !matchMedia("(prefers-reduced-motion: reduce)").matches);
};
for (const name of ["plan", "space"]) {
  byId(name).onclick = () => {
    page.wantsSpace = name === "space";
    redraw();
  };
}
for (const button of document.querySelectorAll("[data-download]")) button.onclick = () => download(button);
// A notice or a design takes room from the plots without the window changing.
const resizes = new ResizeObserver((entries) => entries.forEach(({ target }) => target.data && target.offsetParent && Plotly.Plots.resize(target)));
for (const name of ["part", "curve", "convergence"]) resizes.observe(byId(name));

loadFile().then(() => page.file && poll());
