// The part to scale and coloured by stress: in plan, or in space.
"use strict";

// Matplotlib's plasma, short of the yellow that a thin leaf would not show in. It lightens evenly.
const STRESS_COLOURS = [[13, 8, 135], [92, 1, 166], [156, 23, 158], [204, 71, 120], [237, 121, 83], [253, 180, 47]];
const SHADES = 24, BODY = "#7f9bb0";
const MARKS = {
  start: { symbol: "square", color: INK, size: 9 },
  ground: { symbol: "square", color: INK, size: 9 },
  support: { symbol: "diamond", color: "#009e73", size: 11 },
  load: { symbol: "circle", color: "#56b4e9", size: 9 },
  pin: { symbol: "circle", color: "white", size: 10 },
  ball: { symbol: "circle", color: "#f0e442", size: 10 },
  slider: { symbol: "diamond", color: "white", size: 10 },
};

function stressColour(share) {
  const place = share * (STRESS_COLOURS.length - 1), below = Math.min(Math.floor(place), STRESS_COLOURS.length - 2);
  const [low, high] = STRESS_COLOURS.slice(below);
  return `rgb(${add(low, add(high, low, -1), place - below).map(Math.round)})`;
}

/** The stations of each beam, or of each run of them that has one `key`. Runs share their ends. */
function runsOf(shape, key = () => 0) {
  const runs = [];
  for (let i = 0; i + 1 < shape.count; i++) {
    if (shape.copy[i] !== shape.copy[i + 1]) continue;
    const last = runs.at(-1);
    if (last?.key === key(i) && last.stations.at(-1) === i) last.stations.push(i + 1);
    else runs.push({ key: key(i), stations: [i, i + 1] });
  }
  return runs;
}

function outlineInPlan(shape, sections, stations) {
  const side = (sign) => stations.map((i) => {
    const [centre, thick, wide] = sections[i], ahead = cross(thick, wide), length = Math.hypot(ahead[0], ahead[1]);
    if (!length) return centre;
    const across = [-ahead[1] / length, ahead[0] / length, 0];
    const reaches = [thick, wide].map((half) => Math.abs(half[0] * across[0] + half[1] * across[1]));
    return add(centre, across, sign * (shape.is_round[i] ? Math.hypot(...reaches) : reaches[0] + reaches[1]));
  });
  return [...side(1), ...side(-1).reverse()];
}

function markTraces(pose, more) {
  return Object.entries(MARKS).flatMap(([name, look]) => {
    const points = pose.marks.filter((mark) => mark.kind === name).map((mark) => mark.point);
    const marker = { ...look, size: look.size * (more.type ? 0.55 : 1), line: { color: INK, width: 1 } };
    return points.length ? [{ ...columns([points]), mode: "markers", marker, name, showlegend: true, hoverinfo: "name", ...more }] : [];
  });
}

function planTraces(shape, pose, ghost, stresses) {
  const filled = (lines, colour, width, more = {}) => (
    { ...columns(lines), mode: "lines", fill: "toself", fillcolor: colour, line: { color: colour, width, simplify: false }, hoverinfo: "skip", ...more }
  );
  // One path that comes back to its first point after each loop, so that holes stay open.
  const faces = (own) => shape.bodies.map(({ name, loops }) => loops.flatMap((loop) => [...loop, loops[0][0]]).map(own.carry(name)));
  const edges = (own) => shape.bodies.flatMap(({ name, loops }) => loops.map((loop) => loop.map(own.carry(name))));
  const strips = (own, runs) => runs.map((run) => outlineInPlan(shape, own.sections, run.stations));
  const shadeOf = (i) => Math.min(Math.floor((SHADES * (stresses[i] + stresses[i + 1])) / 2 / (shape.highest || 1)), SHADES - 1);
  const runs = stresses ? runsOf(shape, shadeOf) : runsOf(shape);
  const shades = Array.from({ length: stresses ? SHADES : 1 }, (_, shade) => {
    const colour = stresses ? stressColour((shade + 0.5) / SHADES) : BLUE;
    return filled(strips(pose, runs.filter((run) => run.key === shade)), colour, 2);
  });
  const hover = stresses && {
    ...columns([pose.sections.map((own) => own[0])]), mode: "markers", marker: { opacity: 0, size: 1 },
    customdata: [...stresses], hovertemplate: `%{customdata:.4~g} ${plainLabel(shape.stress_unit)}<extra></extra>`,
  };
  return [
    filled(strips(ghost, runsOf(shape)), "#d9dee5", 1.5),
    filled(edges(ghost), GREY, 1, { fill: "none" }),
    filled(faces(pose), `${BODY}66`, 0),
    filled(edges(pose), BODY, 1.2, { fill: "none" }),
    ...shades,
    ...markTraces(pose, {}),
    ...(hover && shape.count < 600 ? [hover] : []),
  ];
}

/** The points around a section. A beam that is too thin to see is drawn a little thicker. */
function ring(shape, [centre, ...halves], isRound) {
  const [thick, wide] = halves.map((half) => add([0, 0, 0], half, Math.max(1, shape.size / 900 / (norm(half) || 1))));
  const around = isRound
    ? Array.from({ length: 10 }, (_, i) => [Math.cos((i * Math.PI) / 5), Math.sin((i * Math.PI) / 5)])
    : [[1, 1], [-1, 1], [-1, -1], [1, -1]];
  return around.map(([a, b]) => add(add(centre, thick, a), wide, b));
}

function mesh(vertices, triangles, more) {
  const [x, y, z] = [0, 1, 2].map((axis) => Float32Array.from(vertices, (point) => point[axis]));
  const [i, j, k] = [0, 1, 2].map((corner) => triangles.map((own) => own[corner]));
  const lighting = { ambient: 0.72, diffuse: 0.45, specular: 0.05, fresnel: 0, facenormalsepsilon: 0, vertexnormalsepsilon: 0 };
  return { type: "mesh3d", x, y, z, i, j, k, lighting, lightposition: { x: -1e4, y: 1e4, z: 1e4 }, hoverinfo: "skip", showscale: false, ...more };
}

function spaceTraces(shape, pose, ghost, stresses) {
  const vertices = [], triangles = [], intensity = [], lines = runsOf(shape).map((run) => run.stations);
  for (const stations of lines) {
    stations.forEach((station, index) => {
      const points = ring(shape, pose.sections[station], shape.is_round[station]), n = points.length, first = vertices.length;
      for (let a = 0, b = 1; a < n; a++, b = (b + 1) % n) {
        if (index) triangles.push([first - n + a, first - n + b, first + b], [first - n + a, first + b, first + a]);
        if (a > 0 && b > 0 && (!index || index === stations.length - 1)) triangles.push([first, first + a, first + b]);
        intensity.push(stresses?.[station] ?? 0);
      }
      vertices.push(...points);
    });
  }
  const colorscale = STRESS_COLOURS.map((own, index) => [index / (STRESS_COLOURS.length - 1), stresses ? `rgb(${own})` : BLUE]);
  const centres = lines.map((stations) => stations.map((i) => ghost.sections[i][0]));
  return [
    mesh(vertices, triangles, { intensity, colorscale, cmin: 0, cmax: shape.highest || 1 }),
    ...shape.bodies.map((body) => mesh(body.vertices.map(pose.carry(body.name)), body.triangles, { color: "#a9bccb", flatshading: true })),
    { type: "scatter3d", ...columns(centres), mode: "lines", line: { color: GREY, width: 2 }, hoverinfo: "skip" },
    ...markTraces(pose, { type: "scatter3d" }),
  ];
}

class PartView {
  constructor(node) {
    Object.assign(this, { node, isInSpace: false, camera: null });
    byId("scale-colours").style.background = `linear-gradient(to right, ${STRESS_COLOURS.map((own) => `rgb(${own})`)})`;
    node.onkeydown = (event) => {
      const [round, up] = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key] ?? [];
      if (round === undefined || !this.isInSpace) return;
      event.preventDefault();
      const { x, y, z } = this.camera.eye, distance = Math.hypot(x, y, z), azimuth = Math.atan2(y, x) + 0.2 * round;
      const elevation = Math.max(-1.5, Math.min(1.5, Math.asin(z / distance) + 0.2 * up)), level = distance * Math.cos(elevation);
      const eye = { x: level * Math.cos(azimuth), y: level * Math.sin(azimuth), z: distance * Math.sin(elevation) };
      Plotly.relayout(node, { "scene.camera": (this.camera = { ...this.camera, eye }) });
    };
  }

  layout(shape, margin) {
    const ranges = [0, 1, 2].map((axis) => [shape.low[axis] - margin * shape.size, shape.high[axis] + margin * shape.size]);
    const axis = (index) => ({
      title: { text: plainLabel(withUnit("xyz"[index], shape.unit)), standoff: 4 }, range: ranges[index],
      gridcolor: "#edf0f4", zeroline: false, showspikes: false,
    });
    const common = { font: FONT, legend: { ...LEGEND, x: 1, xanchor: "right" }, showlegend: true };
    if (!this.isInSpace) {
      const [xaxis, yaxis] = [axis(0), { ...axis(1), scaleanchor: "x" }];
      return { ...common, xaxis, yaxis, margin: { l: 50, r: 4, t: 26, b: 40 }, hovermode: "closest", uirevision: String(ranges) };
    }
    const spans = ranges.map(([low, high]) => high - low), [x, y, z] = spans.map((span) => ((spans[2] > shape.size / 2 ? 1.32 : 1.7) * span) / norm(spans));
    this.camera ??= { eye: { x: 1.05, y: -1.55, z: shape.is_spatial ? 0.75 : 1.25 } };
    const [xaxis, yaxis, zaxis] = [0, 1, 2].map((i) => ({ ...axis(i), gridcolor: "#d9dee5", nticks: 2 + Math.round((5 * spans[i]) / norm(spans)) }));
    const scene = { xaxis, yaxis, zaxis, aspectmode: "manual", aspectratio: { x, y, z }, camera: this.camera, dragmode: "turntable", hovermode: false };
    return { ...common, scene, margin: { l: 0, r: 0, t: 26, b: 0 } };
  }

  /** A mode swings about the loaded part, and has no stress of its own to show. */
  async draw(shape, frame, mode, gain) {
    const stresses = shape.stress_unit !== null && !mode ? shape.stressesAt(frame) : null;
    const poses = [shape.pose(frame, mode, gain), shape.pose(mode ? frame : 0)];
    const traces = (this.isInSpace ? spaceTraces : planTraces)(shape, ...poses, stresses);
    byId("scale").hidden = !stresses;
    byId("scale-name").textContent = withUnit("von Mises stress", shape.stress_unit);
    byId("scale-ticks").replaceChildren(...[0, 0.5, 1].map((share) => element("span", {}, shown(share * shape.highest, 3))));
    const isNew = !this.node.data, options = { ...PLOT_OPTIONS, scrollZoom: "gl3d" };
    await Plotly.react(this.node, traces.map((own) => ({ showlegend: false, ...own })), this.layout(shape, mode ? 0.12 : 0.04), options);
    for (const name of isNew ? ["plotly_relayout", "plotly_relayouting"] : []) {
      this.node.on(name, (change) => (this.camera = change["scene.camera"] ?? this.camera));
    }
  }
}
