// Keeps the live view up to date, and says so when it cannot.
/* global show */
"use strict";

let latest = { title: "dgbo", subtitle: "", sections: [] };
let heardAt = new Date();

async function poll() {
  const fresh = await fetch("state" + location.search, { signal: AbortSignal.timeout(8000) })
    .then((response) => response.json())
    .catch(() => null);
  document.body.classList.toggle("stale", !fresh);
  if (fresh) {
    [latest, heardAt] = [fresh, new Date()];
    show(fresh);
  } else {
    const text = `No connection since ${heardAt.toLocaleTimeString()}: the run was killed, or is out of reach. Below is how it stood then.`;
    show({ ...latest, opening: [{ text, warning: true }] });
  }
  if (!fresh?.over) setTimeout(poll, 700);
}

poll();
