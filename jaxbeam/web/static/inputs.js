// The case's numbers: each a text box and a slider.
"use strict";

const MOST_OPEN = 8, FIRST = ["section", "centerline", "loads", "material", "analysis"];

/** A round step, of about a hundredth of the range. */
function stepFor(input) {
  if (input.is_whole) return 1;
  const rough = (input.high - input.low) / 100, power = 10 ** Math.floor(Math.log10(rough));
  return Number((power * [5, 2, 1].find((digit) => digit * power <= rough * 1.001)).toPrecision(1));
}

class InputRow {
  constructor(input, index, onEdit) {
    this.input = input;
    this.fault = element("span", { className: "fault", id: `fault-${index}`, role: "alert" });
    this.box = element("input", { id: `input-${index}`, name: input.name });
    this.box.setAttribute("aria-describedby", `unit-${index} fault-${index}`);
    const label = element("label", { htmlFor: this.box.id }, input.name);
    const edited = (value) => {
      const isChanged = value !== this.original;
      this.node.classList.toggle("changed", isChanged);
      onEdit(input.name, isChanged ? value : undefined);
    };
    if (typeof input.value === "boolean") {
      Object.assign(this.box, { type: "checkbox", checked: (this.original = input.value) });
      this.box.oninput = () => edited(this.box.checked);
      this.node = element("div", { className: "input flag" }, this.box, label, this.fault);
      return;
    }
    const value = (this.original = shown(input.value, input.is_whole ? 15 : 6));
    Object.assign(this.box, { type: "text", value, maxLength: 100, autocomplete: "off", spellcheck: false });
    // The arrow keys of the box do its job, which halves the stops of the Tab key.
    this.slider = element("input", { type: "range", tabIndex: -1, step: (this.step = stepFor(input)) });
    this.slider.ariaLabel = `${input.path.join(" ")} slider`;
    this.follow();
    this.unit = element("span", { className: "unit", id: `unit-${index}` }, input.unit);
    const set = (number) => {
      this.box.value = shown(number, 10);
      this.box.oninput();
    };
    this.box.oninput = () => {
      this.follow();
      this.unit.textContent = /\d\s*[^\d\s.eE+-]/.test(this.box.value) ? "" : input.unit;
      edited(this.box.value.replace(/\s+/g, " ").trim());
    };
    this.box.onkeydown = (event) => {
      const steps = { ArrowUp: 1, ArrowDown: -1, PageUp: 10, PageDown: -10 }[event.key];
      if (event.key === "Escape") {
        this.box.value = this.original;
        this.box.oninput();
      } else if (steps && Number.isFinite(Number(this.box.value))) {
        event.preventDefault();
        set((Math.round(Number(this.box.value) / this.step) + steps) * this.step);
      }
    };
    this.slider.oninput = () => set(this.slider.valueAsNumber);
    this.node = element("div", { className: "input" }, label, this.box, this.slider, this.unit, this.fault);
  }

  /** The slider's range grows to hold what was typed. */
  follow() {
    const typed = Number(this.box.value), onGrid = (round, end) => shown(round(end / this.step) * this.step, 10);
    if (!Number.isFinite(typed) || document.activeElement === this.slider) return;
    this.slider.min = onGrid(Math.ceil, Math.min(this.input.low, typed) - 1e-9 * this.step);
    this.slider.max = onGrid(Math.floor, Math.max(this.input.high, typed) + 1e-9 * this.step);
    this.slider.value = typed;
  }
}

class Inputs {
  constructor(node, onChange) {
    Object.assign(this, { node, onChange, rows: [], edits: {}, last: null });
  }

  /** Numbers that differ from those of the `file` are marked. */
  show(inputs, file) {
    const wasOpen = new Map([...this.node.children].map((own) => [own.firstChild.textContent, own.open]));
    const inFile = new Map(file.map((own) => [own.name, own.value]));
    this.edits = {};
    this.rows = inputs.map((input, index) => new InputRow(input, index, (name, value) => this.edit(name, value)));
    const groups = new Map(FIRST.map((name) => [name, []]));
    for (const row of this.rows) {
      const [table, name] = row.input.path, isNamed = ["beams", "bodies", "joints"].includes(table);
      const group = isNamed ? `${table} · ${name}` : table;
      groups.set(group, [...(groups.get(group) ?? []), row]);
      row.node.classList.toggle("changed", inFile.get(row.input.name) !== row.input.value);
    }
    this.node.replaceChildren(
      ...[...groups].filter(([, rows]) => rows.length).map(([name, rows]) => {
        const open = wasOpen.get(name) ?? (rows.length <= MOST_OPEN || name === "section");
        return element("details", { open }, element("summary", {}, name), ...rows.map((row) => row.node));
      }),
    );
  }

  edit(name, value) {
    if (value === undefined) delete this.edits[name];
    else this.edits[name] = value;
    this.last = name;
    this.onChange();
  }

  /** Each beside the changed input that it is about, or else the last changed. Gives the rest. */
  showFaults(faults) {
    const changed = this.rows.filter((row) => row.input.name in this.edits), texts = new Map(), rest = [];
    const latest = (rows) => rows.find((row) => row.input.name === this.last) ?? rows.at(-1);
    for (const { place, message } of faults) {
      const row = latest(changed.filter((own) => `${own.input.name}.`.startsWith(`${place}.`))) ?? latest(changed);
      const text = place && place !== row?.input.name ? `${place}: ${message}` : message;
      if (row) texts.set(row, [...(texts.get(row) ?? []), text]);
      else rest.push(text);
    }
    for (const row of this.rows) {
      row.fault.textContent = texts.get(row)?.join(" ") ?? "";
      row.box.ariaInvalid = texts.has(row);
      if (texts.has(row)) row.node.parentElement.open = true;
    }
    return rest;
  }
}
