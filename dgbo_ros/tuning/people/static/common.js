// What the comparison page and the score page both show: the header, a setting, and the run's result.
/* exported element, request, fillList, showStatus, showProgress, resultText, showResult */
"use strict";

const REQUEST_TIMEOUT = 8000; // ms

const element = (id) => document.getElementById(id);

/** Every request carries the page's token, which stands in its address. */
function request(path, options) {
  return fetch(path + location.search, { ...options, signal: AbortSignal.timeout(REQUEST_TIMEOUT) });
}

/** Shows rows of a name and a value. A list that has them already is left alone, so a selection survives. */
function fillList(list, rows) {
  if (list.textContent === rows.flat().join("")) return;
  const cell = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });
  list.replaceChildren(...rows.flatMap(([name, value]) => [cell("dt", name), cell("dd", value)]));
}

function showStatus(text, isTrouble) {
  const status = element("status");
  status.classList.toggle("trouble", isTrouble);
  if (status.textContent !== text) status.textContent = text; // or a screen reader would read it out again
}

function showProgress(state) {
  document.title = element("title").textContent = `${state.agent} · ${state.study}`;
  element("count").textContent = `${state.experiments} of ${state.budget} done`;
  Object.assign(element("progress"), { max: state.budget, value: state.experiments });
}

function resultText(state) {
  return state.verdict ? `Finished. Verdict: ${state.verdict}. ${state.message} Thank you.` : state.message;
}

function showResult(state) {
  element("result").hidden = !state.verdict;
  element("result-heading").textContent = state.heading ?? "";
  fillList(element("best"), state.best ?? []);
}
