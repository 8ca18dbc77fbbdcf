// The score page: the setting to try, and its cost.
/* global element, fillList, waitingText, page, act, start */
"use strict";

let outcome = ""; // which of the three buttons was pressed last

function activity(state) {
  if (page.isSending) return "Saving…";
  return state.question ? `What did it cost? ${waitingText(true)}` : waitingText(false);
}

/** A keypad may have only a comma, so the meanings of an ambiguous number are offered as buttons. */
function drawMeanings(meanings) {
  const row = element("meanings");
  row.hidden = !meanings.length;
  if (row.textContent === meanings.join("")) return;
  const button = (cost) => {
    const keys = { type: "button", className: "main b", textContent: cost, onclick: () => act("cost", { cost, outcome }) };
    return Object.assign(document.createElement("button"), keys);
  };
  row.replaceChildren(...meanings.map(button));
}

function draw(state, isFree) {
  fillList(element("setting"), state.question?.setting ?? []);
  element("form").hidden = !state.question;
  drawMeanings(page.refusal?.meanings ?? []);
  for (const button of element("form").querySelectorAll("button:not(#sign)")) button.disabled = !isFree;
}

element("form").onsubmit = (event) => {
  event.preventDefault();
  outcome = event.submitter.value;
  act("cost", { cost: element("cost").value, outcome });
};
element("cost").oninput = () => (page.refusal = null);
// A phone's decimal keypad has no minus.
element("sign").onclick = () => {
  const cost = element("cost");
  cost.value = cost.value.startsWith("-") ? cost.value.slice(1) : `-${cost.value}`;
  page.refusal = null;
  cost.focus();
};
start({ draw, statusText: activity, onNewQuestion: () => (element("cost").value = "") });
