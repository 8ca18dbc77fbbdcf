// Draws a report's sections. Called again with newer content, it changes only what differs.
/* global Plotly */
"use strict";

// The buttons are listed, because Plotly's own choice includes one that uploads the plot to its cloud.
const PLOT_CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage"], ["zoom2d", "pan2d"], ["zoomIn2d", "zoomOut2d", "autoScale2d", "resetScale2d"]],
};

const make = (tag, properties = {}, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};

/** A spreadsheet would run a text that starts like a formula, so such a text gets an apostrophe. */
function csvCell(value) {
  if (typeof value !== "string") return String(value ?? "");
  const prefix = /^\s*[=+\-@]|^[\t\r]/.test(value) ? "'" : "";
  return `"${prefix}${value.replaceAll('"', '""')}"`;
}

function download(part) {
  const lines = [part.header, ...part.rows].map((row) => row.map(csvCell).join(","));
  const href = URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" }));
  make("a", { href, download: `${part.table.replace(/\W+/g, "_")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

function cell(value) {
  if (typeof value !== "number") return make("td", {}, String(value ?? ""));
  return make("td", { className: "number" }, String(Number.isInteger(value) ? value : Number(value.toPrecision(5))));
}

function fillTable(element, part) {
  const row = (cells) => make("tr", {}, ...cells);
  const table = make("table", {}, row(part.header.map((name) => make("th", {}, name))), ...part.rows.map((each) => row(each.map(cell))));
  const button = make("button", { onclick: () => download(part) }, "CSV");
  if (!element.firstChild) {
    element.open = !part.folded;
    element.append(make("summary"), make("div", { className: "rows" }));
  }
  element.firstChild.replaceChildren(part.table, button);
  element.lastChild.replaceChildren(table);
}

function fillPlot(element, part) {
  if (!element.firstChild) element.append(make("figcaption"), make("div", { className: "plot" }));
  element.firstChild.textContent = part.plot;
  element.classList.toggle("wide", part.wide);
  draw(element.lastChild, part);
}

/** A plot under lists to choose from. `plotOf` makes it from the chosen places, which outlast newer content. */
function fillChosenPlot(element, lists, plotOf) {
  if (!element.firstChild) element.append(make("figcaption"), make("div", { className: "plot" }));
  const before = [...element.querySelectorAll("select")];
  const selects = lists.map(({ options, first }, index) => {
    const isSame = before[index] && before[index].textContent === options.join("");
    return isSame ? before[index] : make("select", {}, ...options.map((text, place) => make("option", { text, selected: place === first })));
  });
  if (selects.some((select, index) => select !== before[index])) {
    element.firstChild.replaceChildren(...lists.map(({ name }, index) => make("label", {}, name, selects[index])));
  }
  element.firstChild.onchange = () => {
    const places = selects.map((select) => select.selectedIndex);
    draw(element.lastChild, plotOf(...places), places.join());
  };
  element.firstChild.onchange();
}

function fillChoice(element, part) {
  const list = { name: part.choose, options: part.options.map((each) => each.name), first: 0 };
  fillChosenPlot(element, [list], (place) => part.options[place].part);
}

function fillPairs(element, part) {
  const lists = ["across", "up"].map((name, first) => ({ name, options: part.names, first }));
  fillChosenPlot(element, lists, (across, up) => ({
    data: part.series.map((each) => ({
      x: each.columns[across],
      y: each.columns[up],
      name: each.name,
      hovertext: each.runs,
      mode: "markers",
      marker: {
        color: each.colour,
        size: each.answer.map((isAnswer) => (isAnswer ? 15 : 7)),
        symbol: each.answer.map((isAnswer, run) => (each.unacceptable[run] ? "diamond-open" : isAnswer ? "circle-open" : "circle")),
        line: { width: each.answer.map((isAnswer) => (isAnswer ? 2 : 1)) },
      },
    })),
    layout: { height: 340, showlegend: part.series.length <= 16, xaxis: { title: { text: part.labels[across] } }, yaxis: { title: { text: part.labels[up] } } },
  }));
}

/** What stands between backticks is a command or a key. */
function fillText(element, part) {
  element.className = part.warning ? "warning" : "";
  if (element.written === part.text) return;
  element.written = part.text;
  element.replaceChildren(...part.text.split(/`([^`]+)`/).map((piece, index) => (index % 2 ? make("code", {}, piece) : piece)));
}

/** A zoom lasts while `revision` stays. */
function draw(element, part, revision = "kept") {
  const axis = { automargin: true, zeroline: false, gridcolor: "#eaeef2", exponentformat: "e" };
  const layout = {
    margin: { l: 10, r: 10, t: 24, b: 10 },
    font: { family: "system-ui, sans-serif", size: 11 },
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    uirevision: revision,
    height: 240,
    ...part.layout,
    xaxis: { ...axis, ...part.layout.xaxis },
    yaxis: { ...axis, ...part.layout.yaxis, title: { standoff: 8, ...part.layout.yaxis?.title } },
  };
  Plotly.react(element, part.data, layout, PLOT_CONFIG);
}

/** Keeps the children whose keys stay, so that a zoom or an open table survives. */
function keep(parent, items, keyOf, create, fixed = 0) {
  const old = new Map([...parent.children].slice(fixed).map((child) => [child.dataset.key, child]));
  const children = items.map((item, index) => {
    const key = keyOf(item, index);
    const child = old.get(key) ?? create(item);
    old.delete(key);
    child.dataset.key = key;
    return child;
  });
  old.forEach((child) => child.remove());
  children.forEach((child, index) => {
    const current = parent.children[index + fixed] ?? null;
    if (current !== child) parent.insertBefore(child, current);
  });
  return children;
}

// For each kind of part: its key, its tag, and what fills it.
const KINDS = [
  ["plot", "figure", fillPlot],
  ["choose", "figure", fillChoice],
  ["pairs", "figure", fillPairs],
  ["table", "details", fillTable],
  ["text", "p", fillText],
];
const kindOf = (part) => KINDS.find(([key]) => key in part);
const tagOf = (part) => kindOf(part)[1];

function show(content) {
  document.title = document.getElementById("title").textContent = content.title;
  document.getElementById("subtitle").textContent = content.subtitle;
  const opening = content.opening ?? [];
  keep(document.getElementById("opening"), opening, (part) => part.text, () => make("p")).forEach((element, index) => fillText(element, opening[index]));
  const sections = keep(document.getElementById("sections"), content.sections, (each) => each.title, (each) => make("section", {}, make("h2", {}, each.title)));
  const keyOf = (part, index) => kindOf(part)[0] + (part.plot ?? part.table ?? index);
  // All are laid out first, so that each plot is drawn at its final size.
  const parts = sections.flatMap((section, index) => {
    const own = content.sections[index].parts;
    const plots = own.filter((part) => tagOf(part) === "figure").length;
    section.className = plots % 4 === 0 && plots % 3 !== 0 ? "fours" : "";
    return keep(section, own, keyOf, (part) => make(tagOf(part)), 1).map((element, at) => [element, own[at]]);
  });
  for (const [element, part] of parts) {
    const text = JSON.stringify(part);
    if (element.drawn === text) continue;
    element.drawn = text;
    kindOf(part)[2](element, part);
  }
}
