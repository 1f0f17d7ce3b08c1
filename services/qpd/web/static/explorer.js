// The price explorer works as a plain form. This spares it the reloads.

import { refresh } from "./refresh.js";

const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const byId = (id) => document.getElementById(id);

export function start(form) {
  form.addEventListener("input", refresh);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (event.submitter?.name === "cell") {
      [byId("effect").value, byId("power").value] = event.submitter.value.split(" ");
    }
    refresh();
  });
  byId("map").addEventListener("keydown", moveInMap);
  byId("map").addEventListener("focusin", oneTabStop);
  document.addEventListener("qpd:drawn", oneTabStop);
  oneTabStop();
  byId("copy").hidden = false;
  byId("copy").addEventListener("click", copyCommand);
}

// Tab enters and leaves the map in one step, and the arrow keys move within it.
function oneTabStop() {
  const cells = [...byId("map").querySelectorAll("button")];
  const stop =
    cells.find((cell) => cell === document.activeElement) ??
    cells.find((cell) => cell.getAttribute("aria-pressed") === "true") ??
    cells[0];
  for (const cell of cells) cell.tabIndex = cell === stop ? 0 : -1;
}

function moveInMap(event) {
  const cell = event.target.closest("td");
  if (!cell || !(event.key in MOVES) || event.altKey || event.metaKey) return;
  event.preventDefault();
  const [down, right] = MOVES[event.key];
  const row = cell.closest("tbody").rows[cell.parentElement.sectionRowIndex + down];
  row?.cells[cell.cellIndex + right]?.querySelector("button")?.focus();
}

async function copyCommand() {
  const button = byId("copy");
  try {
    await navigator.clipboard.writeText(byId("command").textContent);
    button.textContent = "Copied";
  } catch {
    // Only a secure page may write to the clipboard.
    getSelection().selectAllChildren(byId("command"));
    button.textContent = "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}
