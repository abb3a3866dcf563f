// Numbers, requirements, warnings and notices, as text.
"use strict";

function showTiles(node, tiles = []) {
  node.replaceChildren(...tiles.map(({ name, value, unit, fails }) => (
    element("div", { className: fails ? "missed" : "" }, element("dt", {}, name), element("dd", {}, `${fails ? "✗ " : ""}${value} `, element("small", {}, unit)))
  )));
}

function requirementRow({ measure, wanted, value, where, margin, met }) {
  const verdict = met === null ? margin : `${met ? "✓ met" : "✗ missed"}: ${margin}`;
  const detail = `${value}${where && ` ${where}`}; wanted ${wanted}`;
  return element(
    "li",
    { className: met === null ? "near" : met ? "" : "missed" },
    element("span", {}, measure),
    element("span", { className: "margin" }, verdict),
    element("span", { className: "detail" }, detail),
  );
}

/** A failure that was `told` above the page is not repeated. */
function showChecks({ verdicts = [], warnings = [], findings = [], tiles, failure, unchecked }, told) {
  const alert = (kind, ...content) => element("li", { className: `warning ${kind}` }, ...content);
  const items = [
    ...[failure === told ? told && "It did not reach the full load." : failure, unchecked].filter(Boolean).map((text) => alert("bad", text)),
    ...warnings.map(({ code, message }) => alert("", element("b", {}, `${code}: `), message)),
  ];
  byId("warnings").replaceChildren(...(items.length ? items : [element("li", { className: "none" }, "None.")]));
  byId("requirements-part").hidden = !verdicts.length;
  byId("requirements").replaceChildren(...verdicts.map(requirementRow));
  byId("findings").replaceChildren(...findings.map((line) => element("li", {}, line)));
  showTiles(byId("extremes"), tiles);
}

/** One of each `topic` stands above the page. No `text` takes it away. */
function notify(topic, text, kind = "", action = null) {
  const old = byId(`notice-${topic}`);
  if (old?.firstChild.textContent === text) return;
  old?.remove();
  if (!text) return;
  const notice = element("p", { id: `notice-${topic}`, className: kind }, element("span", {}, text));
  if (action) notice.append(element("button", { className: "quiet", onclick: action.run }, action.name));
  byId("notices").append(notice);
}

const faultText = (faults) => faults.map(({ place, message }) => (place ? `${place}: ${message}` : message)).join("\n");
