// Fetches the page again and replaces each part marked data-live that has changed.
// A part with a data-key is replaced only when its key changes, so that typing in it survives.

const PAUSE_MS = 250;
const drawn = new WeakMap();
let isBusy = false;
let isWanted = false;
let timer;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const parts = (page) => [...page.querySelectorAll("[data-live]")];
const signature = (part) => part.dataset.key ?? part.outerHTML;

export function start() {
  for (const part of parts(document)) drawn.set(part, signature(part));
  pollIfUnfinished();
}

export async function refresh() {
  isWanted = true;
  if (isBusy) return;
  isBusy = true;
  while (isWanted) {
    isWanted = false;
    const pause = await fetchAndShow().catch(() => retryAfter(3));
    await sleep(pause);
  }
  isBusy = false;
}

function retryAfter(seconds) {
  isWanted = true;
  return 1000 * seconds;
}

function address() {
  const form = document.getElementById("explorer");
  if (!form) return location.pathname + location.search;
  return `${location.pathname}?${new URLSearchParams(new FormData(form))}`;
}

async function fetchAndShow() {
  const asked = address();
  const response = await fetch(asked, { headers: { Accept: "text/html" } });
  if (response.status === 429 || response.status >= 500) {
    return retryAfter(Number(response.headers.get("Retry-After")) || 3);
  }
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (asked !== address()) return retryAfter(0); // The reader has typed more since.
  const names = (of) => parts(of).map((part) => part.id).join();
  const script = (of) => of.querySelector("script")?.getAttribute("src");
  if (names(page) !== names(document) || script(page) !== script(document)) {
    location.reload(); // It has become another kind of page: a token ended, or qpd was upgraded.
    return 5000;
  }
  show(page);
  if (document.getElementById("explorer")) history.replaceState(null, "", address());
  pollIfUnfinished();
  return PAUSE_MS;
}

function show(page) {
  const focused = document.activeElement;
  for (const fresh of parts(page)) {
    const part = document.getElementById(fresh.id);
    if (drawn.get(part) === signature(fresh)) continue;
    drawn.set(part, signature(fresh));
    // The element itself stays, so that a screen reader hears of a change in a live region.
    for (const name of part.getAttributeNames()) {
      if (!fresh.hasAttribute(name)) part.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) part.setAttribute(name, value);
    part.replaceChildren(...fresh.childNodes);
  }
  if (!focused.isConnected) twinOf(focused)?.focus({ preventScroll: true });
  document.dispatchEvent(new Event("qpd:drawn"));
}

function twinOf(element) {
  if (element.id) return document.getElementById(element.id);
  const href = element.getAttribute("href");
  return [...document.querySelectorAll("main a")].find((a) => a.getAttribute("href") === href);
}

function pollIfUnfinished() {
  const part = document.querySelector("[data-unfinished]");
  clearTimeout(timer);
  if (part) timer = setTimeout(refresh, 1000 * (Number(part.dataset.unfinished) || 0.5));
}
