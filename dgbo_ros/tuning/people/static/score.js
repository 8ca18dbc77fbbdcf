// Shows the setting to try, and sends its cost. A cost is sent again until the agent has it on disk.
"use strict";

const element = (id) => document.getElementById(id);
const cell = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });
let state = null;
let unsaved = null; // what was entered, and how many experiments were done before it
let complaint = "";

async function exchange() {
  const resend = unsaved && state.question?.id === unsaved.body.question;
  const options = resend ? { method: "POST", body: JSON.stringify(unsaved.body) } : {};
  const response = await fetch((resend ? "cost" : "state") + location.search, { ...options, signal: AbortSignal.timeout(8000) });
  if (response.ok || response.status === 409) state = await response.json();
  else [complaint, unsaved] = [await response.text(), null];
  const movedOn = unsaved && state.question && state.question.id !== unsaved.body.question;
  if (movedOn || state.experiments > unsaved?.done) [unsaved, element("cost").value] = [null, ""];
}

function statusText() {
  if (state.finished) return state.verdict ? `Finished. ${state.message} Thank you.` : "The run stopped early. Its terminal says why.";
  if (unsaved) return "Saving…";
  return state.question ? "The fleet is waiting for your cost." : "Waiting for the fleet…";
}

function render(trouble) {
  element("status").classList.toggle("trouble", Boolean(trouble));
  const status = trouble || statusText();
  if (element("status").textContent !== status) element("status").textContent = status;
  if (!state) return;
  document.title = element("title").textContent = `${state.agent} · ${state.study}`;
  element("count").textContent = `${state.experiments} of ${state.budget} done`;
  Object.assign(element("progress"), { max: state.budget, value: state.experiments });
  element("heading").textContent = state.best ? "The fleet agrees on" : state.question ? "Try this setting" : "";
  const rows = state.best ?? state.question?.setting ?? [];
  if (element("best").textContent !== rows.flat().join("")) {
    element("best").replaceChildren(...rows.flatMap(([name, value]) => [cell("dt", name), cell("dd", value)]));
  }
  element("form").hidden = !state.question || Boolean(unsaved);
}

async function poll() {
  const lost = await exchange().then(() => "", () => "No connection to the agent. Trying again; nothing is lost.");
  render(lost || complaint);
  if (!state?.finished) setTimeout(poll, 250);
}

element("form").onsubmit = (event) => {
  event.preventDefault();
  const body = { question: state.question.id, cost: element("cost").value, verdict: event.submitter.value };
  [unsaved, complaint] = [{ body, done: state.experiments }, ""];
  render("");
};
poll();
