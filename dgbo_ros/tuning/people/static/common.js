// What the comparison page and the score page share: following the agent, sending an answer, and undoing it.
// The agent alone decides what has been answered.
/* exported element, request, fillList, waitingText, page, act, render, start */
"use strict";

const REQUEST_TIMEOUT = 8000; // ms
const POLL_INTERVAL = 250; // ms
const POLL_INTERVAL_AFTER_END = 1000; // ms; the run may be resumed
const SETTLING = 1000; // ms for which a changed page takes no answer, so that a second tap cannot reach it
const NO_CONNECTION = "No connection to the agent. Trying again; saved answers are safe.";

const element = (id) => document.getElementById(id);

const page = {
  view: null, // {draw(state, isFree), statusText(state), onNewQuestion()}
  state: null,
  trouble: "", // why the agent cannot be asked
  refusal: null, // why it did not take the last action: {refusal, meanings}
  isSending: false,
  actions: 0,
  settledAt: 0,
};

/** By this name the agent knows which devices have still to be shown the result. */
const device = (() => {
  const fresh = Math.random().toString(36).slice(2);
  try {
    return (localStorage.device ??= fresh);
  } catch {
    return fresh; // the browser forbids storage
  }
})();

/** Every request carries the page's token, which stands in its address. */
const addressOf = (path) => `${path}${location.search}&device=${device}`;

function request(path, options) {
  return fetch(addressOf(path), { ...options, signal: AbortSignal.timeout(REQUEST_TIMEOUT) });
}

/** Shows rows of a name and a value. A list that has them already is left alone, so a selection survives. */
function fillList(list, rows) {
  if (list.textContent === rows.flat().join("")) return;
  const cell = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });
  list.replaceChildren(...rows.flatMap(([name, value]) => [cell("dt", name), cell("dd", value)]));
}

/** Text that has not changed is left alone, or a screen reader would read it out again. */
function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

function waitingText(isAsked) {
  const { awaited, agent, correcting, goes_on_in: seconds } = page.state;
  if (correcting) return `This is experiment ${correcting.experiment} again. Until you answer, it stays: ${correcting.words}.`;
  const others = new Intl.ListFormat("en").format(awaited.filter((name) => name !== agent));
  if (isAsked) return `The fleet is waiting for you${others && ` and for ${others}`}.`;
  if (others) return `Waiting for ${others}.`;
  return seconds ? `This may be your last answer, so you have ${seconds} s to undo it.` : "The fleet is deciding…";
}

function statusText() {
  const { state, trouble, view } = page;
  if (state?.verdict) return `Finished. Verdict: ${state.verdict}. ${state.message} Thank you.`;
  if (state?.finished) return `${state.message} This page carries on when the run does.`;
  return trouble || view.statusText(state);
}

function render() {
  const { state, trouble, refusal } = page;
  setText("status", statusText());
  element("status").classList.toggle("trouble", Boolean(trouble) && !state?.finished);
  element("refusal").hidden = !refusal;
  setText("refusal", refusal?.refusal ?? "");
  if (!state) return;

  document.title = `${state.agent} · ${state.study}`;
  setText("title", document.title);
  setText("count", `${state.experiments} of ${state.budget} done`);
  Object.assign(element("progress"), { max: state.budget, value: state.experiments });
  element("result").hidden = !state.verdict;
  setText("result-heading", state.heading ?? "");
  fillList(element("best"), state.best ?? []);
  element("question").hidden = !state.question;
  element("question").dataset.id = state.question?.id ?? "";

  const isFree = performance.now() >= page.settledAt && !page.isSending && !trouble && !state.repeating;
  element("saved").hidden = !state.saved || page.isSending;
  setText("saved-words", state.saved ? `Experiment ${state.saved.experiment} is saved: ${state.saved.words}.` : "");
  element("go-on").hidden = !state.goes_on_in;
  element("undo").disabled = element("go-on").disabled = !isFree;
  page.view.draw(state, isFree);
}

function take(state) {
  const before = page.state;
  page.state = state;
  const isNewQuestion = state.question?.id !== before?.question?.id;
  if (isNewQuestion || state.saved?.id !== before?.saved?.id) page.settledAt = performance.now() + SETTLING;
  if (isNewQuestion) {
    // A refusal that said what stands is worth reading until the person has moved on from its question.
    if (before?.question || page.refusal?.meanings) page.refusal = null;
    page.view.onNewQuestion?.();
  }
}

/** Takes the reply to a poll or an action, unless a later action has been sent since. False if none came. */
async function exchange(path, options) {
  const action = page.actions;
  let response, reply;
  try {
    response = await request(path, options);
    reply = await (response.headers.get("Content-Type") === "application/json" ? response.json() : response.text());
  } catch {
    [response, reply] = [null, NO_CONNECTION];
  }
  if (action === page.actions) {
    page.trouble = typeof reply === "string" ? reply : "";
    if (reply.agent) take(reply);
    if (reply.refusal) page.refusal = reply;
    if (reply.meanings?.length) page.settledAt = performance.now() + SETTLING; // their buttons appear under the finger
  }
  return Boolean(response);
}

async function act(path, details) {
  const body = JSON.stringify({ question: page.state.question?.id, ...details });
  Object.assign(page, { isSending: true, refusal: null, actions: page.actions + 1 });
  render();
  // An answer or an undo may arrive twice, since it names its question. A repeat would cost a second ride.
  while (!(await exchange(path, { method: "POST", body })) && path !== "repeat") {
    render();
    await new Promise((resume) => setTimeout(resume, POLL_INTERVAL));
  }
  page.isSending = false;
  render();
}

async function poll() {
  if (!page.isSending) await exchange("state");
  render();
  setTimeout(poll, page.state?.finished ? POLL_INTERVAL_AFTER_END : POLL_INTERVAL);
}

function start(view) {
  page.view = view;
  element("undo").onclick = () => act("correct", { question: page.state.saved.id });
  element("go-on").onclick = () => act("go_on");
  addEventListener("pagehide", () => navigator.sendBeacon(addressOf("leave"), "{}"));
  poll();
}
