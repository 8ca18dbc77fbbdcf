// Shows the agent's state and sends a person's answers. The agent alone decides what has been answered.
/* global playDrives, element, request, fillList, showStatus, showProgress, resultText, showResult */
"use strict";

const POLL_INTERVAL = 250; // ms
const SETTLING = 600; // ms for which a new question takes no answer, so that a double click cannot reach it
const NO_CONNECTION = "No connection to the agent. Trying again; saved answers are safe.";

let state = null;
let trouble = "";
let sending = false;
let actions = 0;
let shown = { key: null, ready: false, stop() {} };

/** Fills in one side. Resolves, once its ride can be seen, to its drive if it has one. */
async function showSide(name, side) {
  const article = element(`side-${name}`);
  article.replaceChildren(element("side").content.cloneNode(true));
  const [canvas, image, details, repeat] = ["canvas", "img", "details", ".repeat"].map((part) => article.querySelector(part));
  article.querySelector(".name").textContent = name.toUpperCase();
  article.querySelector(".ride").textContent = side.ride ? `ride ${side.ride}` : "";
  fillList(article.querySelector("dl"), side.setting);
  repeat.hidden = !state.can_repeat;
  repeat.onclick = () => act("repeat", { side: name });
  details.open = !side.file?.endsWith(".json");
  if (!details.open) {
    canvas.hidden = false;
    const trace = await (await request(side.file)).json();
    return { trace, canvas, colour: getComputedStyle(article).getPropertyValue("--side") };
  }
  if (side.file) Object.assign(image, { hidden: false, src: side.file + location.search });
  return null;
}

async function showQuestion(question, key) {
  shown.stop();
  const mine = (shown = { key, ready: false, stop() {} });
  if (!question) return;
  const drives = await Promise.all(["a", "b"].map((name) => showSide(name, question[name]))).catch(() => null);
  if (shown !== mine) return;
  if (!drives) {
    shown.key = null; // so that the next poll tries again
    return;
  }
  element("plots").hidden = !drives.every(Boolean);
  if (drives.every(Boolean)) mine.stop = playDrives(drives, element("speed"), element("steering"));
  setTimeout(() => {
    mine.ready = true;
    render();
  }, SETTLING);
}

function statusText() {
  const { question, awaited, agent } = state;
  if (state.finished) return resultText(state);
  if (state.repeating) return `Riding ${state.repeating.toUpperCase()} again…`;
  if (state.riding) return `Driving experiment ${state.experiments + 1}…`;
  const others = awaited.filter((name) => name !== agent).join(", ");
  if (question && !question.choice) return `Which is better? The fleet is waiting for you${others && `, ${others}`}.`;
  return `${question ? "Answer saved. " : ""}${others ? `Waiting for ${others}.` : "The fleet is deciding…"}`;
}

function render() {
  showStatus(trouble || [state.remark, statusText()].join(" ").trim(), Boolean(trouble));
  if (!state) return;

  const { question } = state;
  showProgress(state);
  showResult(state);
  element("question").hidden = element("controls").hidden = !question;
  element("question").dataset.id = question?.id ?? "";
  if (shown.key !== (question?.id ?? "")) showQuestion(question, question?.id ?? "");

  const free = shown.ready && !sending && !trouble && !state.repeating;
  for (const button of document.querySelectorAll("[data-choice], .repeat")) {
    button.disabled = !free || Boolean(question?.choice);
    if (button.dataset.choice) button.setAttribute("aria-pressed", button.dataset.choice === question?.choice);
  }
  element("undo").hidden = !question?.choice;
  element("undo").disabled = !free;
}

/** Takes the reply to a poll or an action, unless a later action has been sent since. False if none came. */
async function exchange(path, options) {
  const action = actions;
  let news = state;
  let problem = "";
  try {
    const response = await request(path, options);
    if (response.ok || response.status === 409) news = await response.json();
    else problem = await response.text();
  } catch {
    problem = NO_CONNECTION;
  }
  if (action === actions) {
    state = news;
    trouble = problem;
  }
  return problem !== NO_CONNECTION;
}

async function act(path, details) {
  sending = true;
  actions += 1;
  const body = JSON.stringify({ question: state.question.id, ...details });
  render();
  // An answer or an undo may arrive twice, since it names its question. A repeat would cost a second ride.
  while (!(await exchange(path, { method: "POST", body })) && path !== "repeat") {
    render();
    await new Promise((resume) => setTimeout(resume, POLL_INTERVAL));
  }
  sending = false;
  if (path === "answer") {
    // The undo button appears under the finger: it too must outwait a double click.
    const mine = shown;
    const wasReady = mine.ready;
    mine.ready = false;
    setTimeout(() => (mine.ready ||= wasReady), SETTLING);
  }
  render();
}

async function poll() {
  if (!sending) await exchange("state");
  render();
  if (!state?.finished) setTimeout(poll, POLL_INTERVAL);
}

for (const button of document.querySelectorAll("[data-choice]")) {
  button.onclick = () => act("answer", { choice: button.dataset.choice });
}
element("undo").onclick = () => act("undo", {});
document.addEventListener("keydown", (event) => {
  if (event.repeat || event.ctrlKey || event.metaKey || event.altKey || element("controls").hidden) return;
  const buttons = [...document.querySelectorAll("[data-keys]")];
  const button = buttons.find((each) => each.dataset.keys.split(" ").includes(event.key.toLowerCase()));
  if (button && !button.hidden) {
    event.preventDefault();
    button.click();
  }
});
poll();
