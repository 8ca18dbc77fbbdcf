// Keeps the live view up to date.
/* global show */
"use strict";

async function poll() {
  try {
    const content = await (await fetch("state" + location.search, { signal: AbortSignal.timeout(8000) })).json();
    show(content);
    if (content.over) return;
  } catch {
    document.getElementById("subtitle").textContent = "No connection. Trying again; the fleet does not depend on this page.";
  }
  setTimeout(poll, 700);
}

poll();
