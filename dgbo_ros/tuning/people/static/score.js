// Shows the setting to try, and sends its cost. A cost is sent again until the agent has it on disk.
/* global element, request, fillList, showStatus, showProgress, resultText, showResult */
"use strict";

const POLL_INTERVAL = 250; // ms
const NO_CONNECTION = "No connection to the agent. Trying again; nothing is lost.";

let state = null;
let unsaved = null; // what was entered, and how many experiments were done before it
let refusal = ""; // why the agent did not take what was entered

/** Sends the unsaved cost if its question is still open, and otherwise only fetches the state. */
async function exchange() {
  const mustSend = unsaved && state.question?.id === unsaved.body.question;
  const response = await (mustSend ? request("cost", { method: "POST", body: JSON.stringify(unsaved.body) }) : request("state"));
  if (response.ok || response.status === 409) {
    state = await response.json();
  } else {
    refusal = await response.text();
    unsaved = null;
  }
  if (unsaved && isSaved(unsaved)) {
    unsaved = null;
    element("cost").value = "";
  }
}

function isSaved(entry) {
  const hasMovedOn = state.question && state.question.id !== entry.body.question;
  return hasMovedOn || state.experiments > entry.done;
}

function statusText() {
  if (state.finished) return resultText(state);
  if (unsaved) return "Saving…";
  return state.question ? "The fleet is waiting for your cost." : "Waiting for the fleet…";
}

function render(trouble) {
  showStatus(trouble || statusText(), Boolean(trouble));
  if (!state) return;
  showProgress(state);
  showResult(state);
  element("question").hidden = !state.question;
  fillList(element("setting"), state.question?.setting ?? []);
  element("form").hidden = !state.question || Boolean(unsaved);
}

async function poll() {
  try {
    await exchange();
    render(refusal);
  } catch {
    render(NO_CONNECTION);
  }
  if (!state?.finished) setTimeout(poll, POLL_INTERVAL);
}

element("form").onsubmit = (event) => {
  event.preventDefault();
  const body = { question: state.question.id, cost: element("cost").value, outcome: event.submitter.value };
  unsaved = { body, done: state.experiments };
  refusal = "";
  render("");
};
poll();
