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
  if (!element.firstChild) element.append(make("figcaption", {}, part.plot), make("div", { className: "plot" }));
  const axis = { automargin: true, zeroline: false, gridcolor: "#eaeef2", exponentformat: "e" };
  const layout = {
    margin: { l: 10, r: 10, t: 24, b: 10 },
    font: { family: "system-ui, sans-serif", size: 11 },
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    uirevision: "kept",
    height: 240,
    ...part.layout,
    xaxis: { ...axis, ...part.layout.xaxis },
    yaxis: { ...axis, ...part.layout.yaxis },
  };
  Plotly.react(element.lastChild, part.data, layout, PLOT_CONFIG);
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

function tagOf(part) {
  if ("plot" in part) return "figure";
  return "table" in part ? "details" : "p";
}

function show(content) {
  document.title = document.getElementById("title").textContent = content.title;
  document.getElementById("subtitle").textContent = content.subtitle;
  const sections = keep(document.getElementById("sections"), content.sections, (each) => each.title, (each) => make("section", {}, make("h2", {}, each.title)));
  const keyOf = (part, index) => tagOf(part) + (part.plot ?? part.table ?? index);
  // All are laid out first, so that each plot is drawn at its final size.
  const parts = sections.flatMap((section, index) => {
    const own = content.sections[index].parts;
    const plots = own.filter((part) => "plot" in part).length;
    section.className = plots % 4 === 0 && plots % 3 !== 0 ? "fours" : "";
    return keep(section, own, keyOf, (part) => make(tagOf(part)), 1).map((element, at) => [element, own[at]]);
  });
  for (const [element, part] of parts) {
    const text = JSON.stringify(part);
    if (element.drawn === text) continue;
    element.drawn = text;
    if ("plot" in part) fillPlot(element, part);
    else if ("table" in part) fillTable(element, part);
    else Object.assign(element, { textContent: part.text, className: part.warning ? "warning" : "" });
  }
}
