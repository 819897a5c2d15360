// The form of what is selected: a block, a wire, several blocks, or the diagram itself.

import { h } from "../dom.js";
import { link } from "../place.js";
import { button, icon, iconButton, note, row, select } from "../widgets.js";
import { askForData } from "./data.js";
import { fold } from "./fold.js";
import { leadOf } from "./gestures.js";

/** @import { Child } from "../dom.js" */
/** @import { DiagramScreen } from "./screen.js" */
/** @import { Block, DataEntry, Field, Problem, View, Wire } from "./types.js" */

/** @type {Record<string, string>} */
const SIGNS = { "-": "−", "*": "×", "/": "÷" };
const ADD_DATA = "From a log…";

/** Counts the visits to a field. What is typed in one visit is undone at once. */
let visits = 0;

/** @param {DiagramScreen} screen @param {View} view @returns {Child} */
export function inspector(screen, view) {
  const blocks = view.blocks.filter((block) => screen.selection.includes(block.name));
  if (screen.wire) return wireForm(screen, view, screen.wire);
  if (blocks.length > 1) return selectionForm(screen, blocks);
  return blocks[0] ? blockForm(screen, view, blocks[0]) : diagramForm(screen, view);
}

/** @param {DiagramScreen} screen @param {View} view @param {Block} block */
function blockForm(screen, view, block) {
  const { name, type } = block;
  const problems = screen.problemsOf(name);
  const [summary, ...details] = (screen.kinds.find((kind) => kind.type === type)?.description ?? "").split(
    "\n\n",
  );
  /** @param {{target: HTMLInputElement}} event */
  const rename = async ({ target }) => {
    if (target.value !== name && (await screen.edit("rename", { block: name, name: target.value })).error)
      target.value = name;
  };
  /** @param {Field} field */
  const fieldOf = (field) => {
    const { key } = field;
    /** @param {string} text @param {string} [gesture] */
    const set = (text, gesture) =>
      text === ADD_DATA
        ? askForData(screen, name)
        : screen.edit("set_key", { block: name, key, text }, { gesture });
    const tune = iconButton(
      "slider",
      `Give ${key} a slider`,
      () => screen.edit("tune", { block: name, key }),
      { tabindex: -1 },
    );
    const choices = key === "data" ? [...view.data.map((entry) => entry.name), ADD_DATA] : field.choices;
    return fieldRow({ ...field, choices }, set, problems, field.tunable && tune);
  };
  const forms = block.forms.map((title, i) => /** @type {[string, string]} */ ([String(i), title]));
  return h(
    "div",
    { "data-key": `block ${type}` },
    h(
      "div",
      { class: "heading" },
      h("input", { class: "name", value: name, "aria-label": "Name", spellcheck: "false", onchange: rename }),
      h("span", { class: "badge" }, type),
      iconButton("trash", "Delete (Delete)", () => screen.edit("delete", { blocks: [name] }), {
        tabindex: -1,
      }),
    ),
    h("p", { class: "summary" }, prose(summary ?? "")),
    h("div", {}, leadRows(screen, view, block)),
    h(
      "div",
      {},
      forms.length > 0 &&
        row(
          "given by",
          select(forms, String(block.form), (form) =>
            screen.edit("set_form", { block: name, form: Number(form) }),
          ),
        ),
      block.fields.map(fieldOf),
    ),
    h(
      "div",
      {},
      problems
        .filter((each) => !block.fields.some(({ key }) => isAbout(each, key)))
        .map((each) => problemNote(screen, each, name)),
    ),
    type !== "Subsystem" && recordedBox(screen, view, name),
    h(
      "div",
      { class: "actions" },
      (block.inline || block.file !== null) && button("Go in", () => screen.enter(name), { title: "Enter" }),
      block.pinned && button("Unpin", () => screen.edit("unpin", { blocks: [name] })),
    ),
    details.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, `More on ${type}`),
        details.map((text) => h("p", { class: "summary" }, prose(text))),
      ),
  );
}

/** @param {DiagramScreen} screen @param {View} view @param {Block} block */
function leadRows(screen, view, block) {
  const { name, leads, marks } = block;
  const rows = leads.map(({ signal, port, marked }, lead) => {
    /** @param {string} action @param {object} [more] */
    const edit = (action, more) => screen.edit(action, { block: name, lead, ...more });
    const mark = marks[Number(marked)];
    const input = h("input", {
      value: signal,
      list: "signals",
      placeholder: "not wired",
      spellcheck: "false",
      "aria-label": `Input ${port || lead + 1}`,
      onchange: (event) => edit("connect", { signal: event.target.value }),
    });
    const label = block.namesPorts
      ? h("input", {
          value: port,
          "aria-label": `Variable ${lead + 1}`,
          spellcheck: "false",
          onchange: (event) => edit("name_port", { port: event.target.value }),
        })
      : h(
          "span",
          {},
          port || (lead ? "" : "in"),
          mark &&
            button(SIGNS[mark] ?? mark, () => edit("flip"), { class: "mark", title: "Change the sign" }),
        );
    const isSpare = block.namesPorts || port === "(enable)" || (block.takesAny && leads.length > 1);
    return h(
      "div",
      { class: "row" },
      h("div", { class: "lead" }, label, input),
      isSpare && iconButton("close", "Remove this input", () => edit("remove_lead"), { tabindex: -1 }),
    );
  });
  /** @param {string} port */
  const add = (port) => screen.edit("add_lead", { block: name, port });
  const more = block.optional.length
    ? select([["", "Add a port…"], ...block.optional], "", add, { "aria-label": "Add a port" })
    : block.grows && button([icon("plus"), "input"], () => add(""), { class: "plain" });
  return [
    ...rows,
    more && h("div", { class: "row more" }, more),
    h(
      "datalist",
      { id: "signals" },
      view.signals.map((value) => h("option", { value })),
    ),
  ];
}

/** @param {DiagramScreen} screen @param {View} view @param {Wire} wire */
function wireForm(screen, view, { signal, reader }) {
  return h(
    "div",
    { "data-key": "wire" },
    h("div", { class: "heading" }, h("h2", {}, signal), h("span", { class: "badge" }, "Signal")),
    h("p", { class: "summary" }, reader ? `This wire takes it to ${reader[0]}.` : "No block reads it here."),
    recordedBox(screen, view, signal),
    h(
      "div",
      { class: "actions" },
      button(reader ? "Put a block into it" : "Add a block after it", () => screen.palette.aim({})),
      reader && button("Delete", () => screen.edit("disconnect", leadOf(reader))),
    ),
  );
}

/** @param {DiagramScreen} screen @param {Block[]} blocks */
function selectionForm(screen, blocks) {
  const names = blocks.map((block) => block.name);
  return h(
    "div",
    { "data-key": "blocks" },
    h("div", { class: "heading" }, h("h2", {}, `${names.length} blocks`)),
    h("p", { class: "summary" }, names.join(", ")),
    h(
      "div",
      { class: "actions" },
      button("Fold into one", () => fold(screen), { disabled: Boolean(screen.view?.problems.length) }),
      blocks.some((block) => block.pinned) && button("Unpin", () => screen.edit("unpin", { blocks: names })),
      button("Delete", () => screen.edit("delete", { blocks: names })),
    ),
  );
}

/** @param {DiagramScreen} screen @param {View} view */
function diagramForm(screen, view) {
  const own = screen.problems.filter((each) => each.section !== "data" && each.path === view.path.join("."));
  const rest = screen.problems.filter(
    (each) =>
      each.section !== "data" && !view.header.some(({ key }) => own.includes(each) && isAbout(each, key)),
  );
  return h(
    "div",
    { "data-key": "diagram" },
    h(
      "div",
      { class: "heading" },
      h("h2", {}, view.path.at(-1) ?? "Diagram"),
      view.path.length > 0 && h("span", { class: "badge" }, "Subsystem"),
    ),
    view.header.map((field) =>
      fieldRow(
        field,
        (text, gesture) => screen.edit("set_header", { key: field.key, text }, { gesture }),
        own,
      ),
    ),
    h(
      "div",
      {},
      rest.slice(0, 20).map((each) => problemNote(screen, each, "")),
    ),
    h(
      "div",
      { class: "heading minor" },
      h("h3", {}, "Data"),
      iconButton("plus", "Add data from a log", () => askForData(screen)),
    ),
    view.data.length
      ? view.data.map((entry) => dataForm(screen, entry))
      : h("p", { class: "summary" }, "Add a log here, and a block can be that recording."),
  );
}

/** @param {DiagramScreen} screen @param {DataEntry} entry */
function dataForm(screen, { name, own, file, fields }) {
  const problems = screen.problems.filter(
    (each) => each.section === "data" && each.path === screen.prefix + name,
  );
  return h(
    "details",
    { class: "entry", "data-key": name, open: problems.length > 0 },
    h("summary", {}, h("b", {}, name), h("span", {}, file ?? (fields.length ? "" : "in the diagram"))),
    fields.map((field) =>
      fieldRow(
        field,
        (text, gesture) => screen.edit("set_data_key", { name, key: field.key, text }, { gesture }),
        [],
      ),
    ),
    h(
      "div",
      {},
      problems.map((each) => note(each.message, "error")),
    ),
    h(
      "div",
      { class: "actions" },
      file && h("a", { class: "button", href: link(file) }, "Open the log"),
      own && button("Remove", () => screen.edit("remove_data", { name })),
    ),
  );
}

/**
 * @param {Field} field
 * @param {(text: string, gesture?: string) => unknown} set
 * @param {Problem[]} problems Those that name its key are shown under it.
 * @param {Child} [after]
 */
function fieldRow(field, set, problems, after) {
  const { key, text, choices, hint, required } = field;
  const problem = problems.find((each) => isAbout(each, key));
  const attributes = { "data-field": key, title: hint, "aria-invalid": Boolean(problem) };
  /** @type {(string | [string, string])[]} */
  const options = required
    ? choices
    : [["", field.default], ...choices.filter((each) => each !== field.default || each === text)];
  const control = choices.length
    ? select(options, text ?? "", set, attributes)
    : h("input", {
        ...attributes,
        value: text ?? "too long to show here",
        disabled: text === null,
        placeholder: field.default || (required ? hint : ""),
        spellcheck: "false",
        onfocus: () => visits++,
        oninput: (event) => void set(event.target.value, `${performance.timeOrigin} ${visits} ${key}`),
      });
  return h("div", { "data-key": key }, row(key, control, after), problem && note(problem.message, "error"));
}

/** @param {DiagramScreen} screen @param {View} view @param {string} signal */
function recordedBox(screen, view, signal) {
  const box = h("input", {
    type: "checkbox",
    checked: view.outputs?.includes(signal),
    onchange: (event) => screen.edit("record", { signal, recorded: event.target.checked }),
  });
  return h(
    "label",
    { class: "check", title: "While none is listed, every signal is an output." },
    box,
    "List under the diagram's outputs",
  );
}

/** @param {DiagramScreen} screen @param {Problem} problem @param {string} selected */
function problemNote(screen, { section, path, message, is_open }, selected) {
  const name = path.startsWith(screen.prefix) ? path.slice(screen.prefix.length) : "";
  const made = note(message, is_open ? "info" : "error");
  const onclick = () => section === "block" && name && screen.select(name.split(".", 1));
  if (path && (name !== selected || !name))
    made.prepend(button(name || path, onclick, { class: "link" }), " ");
  return made;
}

/** @param {Problem} problem @param {string} key */
function isAbout({ message }, key) {
  return message.startsWith(`"${key}"`);
}

/** A docstring, with its `names` set as code. @param {string} text */
function prose(text) {
  return text
    .replace(/\[([^\]]+)\]\(\w+\.md[^)]*\)/g, "$1")
    .split("`")
    .map((piece, i) => (i % 2 ? h("code", {}, piece) : piece));
}
