// What all parts of the page share. Text from a case is only ever set as text.
"use strict";

const BLUE = "#1f5fa8", ORANGE = "#d55e00", GREY = "#b9c0c9", INK = "#1b2430";
const PLOT_OPTIONS = { displayModeBar: false, responsive: true, scrollZoom: false, showTips: false };
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#566170" };
const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false };

const byId = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Plotly reads a few tags of HTML in its labels. */
const plainLabel = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

const withUnit = (name, unit) => (unit ? `${name} [${unit}]` : name);

function shown(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits)), size = Math.abs(rounded);
  return size >= 1e7 || (size && size < 1e-4) ? rounded.toExponential() : String(rounded);
}

/** Lines with gaps between them, as the columns of one trace. */
function columns(lines) {
  const points = lines.flatMap((line) => [...line, [null, null, null]]);
  return { x: points.map((p) => p[0]), y: points.map((p) => p[1]), z: points.map((p) => p[2]) };
}

function bytesOf(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

const floatsOf = (base64) => new Float32Array(bytesOf(base64).buffer);

/** Gives the server's answer. Any failure comes as its `faults`. */
async function ask(name, question) {
  const options = question ? { method: "POST", body: JSON.stringify(question) } : {};
  const failed = (message, is_lost) => ({ faults: [{ place: "", message }], is_lost });
  try {
    const response = await fetch(name + location.search, options);
    return response.ok ? await response.json() : failed(await response.text(), response.status === 403);
  } catch {
    return failed("The page has lost jaxbeam. Run jaxbeam serve again, and open its new address.", true);
  }
}

/** Calls made while `work` runs become one more call when it ends, so the newest wins. */
function oneAtATime(work) {
  let isRunning = false, isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await work();
      }
    } finally {
      isRunning = false;
    }
  };
}
