// The force-travel curve, and the course of a design.
"use strict";

const LINE_STYLES = {
  stable: { dash: "solid" },
  jump: { dash: "dot", name: "jump" },
  unstable: { dash: "dash", name: "unstable" },
  tipped: { dash: "dash", name: "has tipped over" },
};
const TARGETS = {
  equals: { name: "wanted", symbol: "x-thin" },
  min: { name: "at least", symbol: "triangle-up-open" },
  max: { name: "at most", symbol: "triangle-down-open" },
};

function axisOf(name, unit, more = {}) {
  const title = { text: plainLabel(withUnit(name, unit)), standoff: 4 };
  return { title, gridcolor: "#edf0f4", zerolinecolor: GREY, automargin: true, exponentformat: "e", ...more };
}

/** `before` is the curve of the file, if this is another. `checks` are those of this curve, if known. */
function drawCurve(node, curve, at, before, checks) {
  byId("no-curve").textContent = curve.absence;
  node.hidden = Boolean(curve.absence);
  if (node.hidden) return;
  const tipsAt = checks?.tips_at ?? Infinity;
  // The stretches of a curve that are of one kind, as lines with gaps between them.
  const lineOf = (own, kindOf, kind) => {
    const pairs = own.x.slice(1).map((_, i) => i).filter((i) => kindOf(i) === kind), lines = [];
    for (const i of pairs) {
      if (lines.at(-1)?.at(-1) === i) lines.at(-1).push(i + 1);
      else lines.push([i, i + 1]);
    }
    return columns(lines.map((line) => line.map((i) => [own.x[i], own.y[i]])));
  };
  const kindOf = (i) => (curve.kinds[i] === "stable" && curve.loads[i + 1] > tipsAt ? "tipped" : curve.kinds[i]);
  const hovertemplate = "%{x:.4~g}, %{y:.4~g}<extra></extra>", traces = [];
  if (before?.x_name === curve.x_name && before.y_name === curve.y_name && before.x_unit === curve.x_unit && before.y_unit === curve.y_unit) {
    const own = lineOf(before, (i) => before.kinds[i] !== "preload", true);
    traces.push({ ...own, mode: "lines", name: "the file", line: { color: GREY, width: 2 }, hovertemplate });
  }
  for (const [kind, { dash, name }] of Object.entries(LINE_STYLES)) {
    const line = { color: BLUE, width: 2.5, dash };
    traces.push({ ...lineOf(curve, kindOf, kind), mode: "lines", line, name, showlegend: Boolean(name), hovertemplate });
  }
  // A spring pushed the negative way still reads from left to right, and upward.
  const first = Math.max(curve.kinds.findIndex((kind) => kind !== "preload"), 0);
  const falls = (own, to) => own.at(to) < own[first] && Math.min(...own) < -0.01 * Math.max(...own.map(Math.abs));
  const flips = [falls(curve.x, -1), falls(curve.y, first + 1)];
  const targets = [...curve.points, ...(checks?.fits ?? curve.fits)];
  for (const [kind, { name }] of Object.entries(TARGETS)) {
    const own = targets.filter((target) => target.kind === kind), x = own.flatMap((t) => t.x), y = own.flatMap((t) => t.y);
    const { symbol } = TARGETS[(flips[1] && { min: "max", max: "min" }[kind]) || kind];
    const marker = { symbol, color: ORANGE, size: x.length > 60 ? 3 : x.length > 5 ? 7 : 12, line: { color: ORANGE, width: x.length > 60 ? 1 : 2 } };
    traces.push({ x, y, name, mode: "markers", marker, hovertemplate });
  }
  if (curve.kinds[at] !== "preload") {
    const marker = { color: BLUE, size: 8 };
    traces.push({ x: [curve.x[at]], y: [curve.y[at]], mode: "markers", marker, showlegend: false, hoverinfo: "skip" });
  }
  const [xaxis, yaxis] = ["x", "y"].map((axis, i) => (
    axisOf(curve[`${axis}_name`], curve[`${axis}_unit`], { autorange: flips[i] ? "reversed" : true, fixedrange: true })
  ));
  const layout = { font: FONT, xaxis, yaxis, legend: LEGEND, showlegend: true, hovermode: "closest", margin: { l: 52, r: 6, t: 26, b: 38 } };
  return Plotly.react(node, traces.filter((own) => own.x.length), layout, PLOT_OPTIONS);
}

function drawConvergence(node, iterates) {
  node.hidden = !iterates.length;
  if (node.hidden) return;
  const { label } = iterates.at(-1), x = iterates.map((own) => own.iteration), traces = [];
  const coloured = (color, more) => axisOf("", "", { tickfont: { color }, fixedrange: true, zeroline: false, nticks: 4, ...more });
  const xaxis = axisOf("iteration", "", { fixedrange: true, zeroline: false, tickformat: "d", dtick: x.at(-1) < 6 ? 1 : undefined });
  const layout = { font: FONT, xaxis, legend: LEGEND, showlegend: true, margin: { l: 52, r: 40, t: 26, b: 34 } };
  if (label) {
    const y = iterates.map((own) => (own.label === label ? own.value : null));
    traces.push({ x, y, mode: "lines", line: { color: BLUE }, name: plainLabel(label) });
    layout.yaxis = coloured(BLUE);
  }
  if (iterates.some((own) => own.miss > 0)) {
    const y = iterates.map((own) => Math.max(own.miss, 1e-8)), beside = label ? { overlaying: "y", side: "right", showgrid: false } : {};
    traces.push({ x, y, mode: "lines", line: { color: ORANGE, dash: "dot" }, yaxis: label ? "y2" : "y", name: "miss" });
    const decades = { type: "log", range: [-8.4, 0.8], tickmode: "array", tickvals: [1e-8, 1e-4, 1], ticktext: ["1e-8", "1e-4", "1"] };
    layout[label ? "yaxis2" : "yaxis"] = coloured(ORANGE, { ...decades, ...beside });
  }
  return Plotly.react(node, traces, layout, PLOT_OPTIONS);
}
