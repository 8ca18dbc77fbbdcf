// The comparison page: two rides side by side, and the buttons that say which is better.
/* global playDrives, element, request, fillList, waitingText, page, act, render, start */
"use strict";

let shown = { id: null, isLoaded: false, stop() {} };

/** Fills in one side. Resolves, once its ride can be seen, to its drive if it has one. */
async function showSide(name, side) {
  const article = element(`side-${name}`);
  article.replaceChildren(element("side").content.cloneNode(true));
  const [canvas, image, details, repeat] = ["canvas", "img", "details", ".repeat"].map((part) => article.querySelector(part));
  article.querySelector(".name").textContent = name.toUpperCase();
  article.querySelector(".ride").textContent = side.ride ? `ride ${side.ride}` : "";
  fillList(article.querySelector("dl"), side.setting);
  repeat.hidden = !page.state.can_repeat;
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

async function showQuestion(question) {
  shown.stop();
  const mine = (shown = { id: question?.id, isLoaded: false, stop() {} });
  if (!question) return;
  const drives = await Promise.all(["a", "b"].map((name) => showSide(name, question[name]))).catch(() => null);
  if (shown !== mine) return;
  if (!drives) {
    shown.id = null; // so that the next poll tries again
    return;
  }
  element("plots").hidden = !drives.every(Boolean);
  if (drives.every(Boolean)) mine.stop = playDrives(drives, element("speed"), element("steering"));
  mine.isLoaded = true;
  render();
}

function activity(state) {
  const { question } = state;
  if (state.repeating) return `Riding ${state.repeating.toUpperCase()} again…`;
  if (question && !question.choice) return `Which is better? ${waitingText(true)}`;
  if (state.riding) return `Driving experiment ${state.experiments + 1}…`;
  return `${question ? "Answer saved. " : ""}${waitingText(false)}`;
}

function draw(state, isFree) {
  const { question } = state;
  element("controls").hidden = !question;
  if (shown.id !== question?.id) showQuestion(question);
  for (const button of document.querySelectorAll("[data-choice], .repeat")) {
    button.disabled = !isFree || !shown.isLoaded || Boolean(question?.choice);
    if (button.dataset.choice) button.setAttribute("aria-pressed", button.dataset.choice === question?.choice);
  }
}

for (const button of document.querySelectorAll("[data-choice]")) {
  button.onclick = () => act("answer", { choice: button.dataset.choice });
}
document.addEventListener("keydown", (event) => {
  if (event.repeat || event.ctrlKey || event.metaKey || event.altKey) return;
  const buttons = [...document.querySelectorAll("[data-keys]")];
  const button = buttons.find((each) => each.dataset.keys.split(" ").includes(event.key.toLowerCase()));
  if (button?.offsetParent) {
    event.preventDefault();
    button.click();
  }
});
start({ draw, statusText: (state) => `${state.remark} ${activity(state)}`.trim() });
