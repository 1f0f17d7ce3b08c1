// Keeps the page current: each word from the ledger's stream draws it again.

import * as explorer from "./explorer.js";
import * as page from "./refresh.js";

const RECONNECT_MS = 3000;
let stream;
let timer;

function showPulse(isLive) {
  const pulse = document.getElementById("pulse");
  pulse.hidden = false;
  pulse.textContent = isLive ? "Live" : "Reconnecting";
  pulse.classList.toggle("lost", !isLive);
}

function listen() {
  clearTimeout(timer);
  stream?.close();
  // A browser allows a host only a few connections, so hidden tabs give theirs up.
  if (document.hidden) return;
  stream = new EventSource(document.body.dataset.stream);
  stream.addEventListener("message", page.refresh);
  stream.addEventListener("closed", page.refresh);
  stream.addEventListener("status", () => {
    showPulse(true);
    page.refresh();
  });
  stream.addEventListener("error", () => {
    showPulse(false);
    stream.close();
    timer = setTimeout(listen, RECONNECT_MS);
  });
}

page.start();
const form = document.getElementById("explorer");
if (form) explorer.start(form);
if (document.body.dataset.stream && !document.querySelector("#sign-in, #problem")) {
  document.addEventListener("visibilitychange", listen);
  listen();
}
