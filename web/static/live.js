// Keeps the page current. When the database has changed, the parts marked data-live are replaced,
// except one that the reader is working in.

import { refreshCharts } from "./charts.js";

const INTERVAL_MS = 2000;
const LONGEST_QUIET_MS = 30000; // ages and stopped workers change with nothing being written
const status = document.getElementById("pulse");
const drawn = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));
let stamp;
let refreshedAt = 0;

function isInUse(part) {
  const typedIn = [...part.querySelectorAll("input")].some((input) => input.checked || input.value !== input.defaultValue);
  const selected = !getSelection().isCollapsed && getSelection().containsNode(part, true);
  return typedIn || selected || part.querySelector(":focus-visible, form:hover, details[open]");
}

// Returns whether every part is now current.
async function refreshParts() {
  const response = await fetch(document.querySelector("[data-pin]")?.dataset.pin ?? location.href);
  if (!response.ok) return true;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  let isCurrent = true;
  for (const fresh of page.querySelectorAll("[data-live]")) {
    const part = document.getElementById(fresh.id);
    if (!part || drawn.get(fresh.id) === fresh.innerHTML) continue;
    if (isInUse(part)) {
      isCurrent = false;
    } else {
      drawn.set(fresh.id, fresh.innerHTML);
      part.replaceWith(fresh);
    }
  }
  return isCurrent;
}

async function check() {
  const response = await fetch(new URL("../pulse", import.meta.url));
  if (response.redirected) return "Logged out";
  const latest = (await response.json()).stamp;
  if (latest !== stamp || Date.now() - refreshedAt > LONGEST_QUIET_MS) {
    const [isCurrent] = await Promise.all([refreshParts(), refreshCharts()]);
    stamp = isCurrent ? latest : undefined;
    refreshedAt = Date.now();
  }
  return "Live";
}

function report(state) {
  if (status.textContent !== state) status.textContent = status.dataset.state = state;
}

async function follow() {
  if (!document.hidden) report(await check().catch(() => "Not connected"));
  setTimeout(follow, INTERVAL_MS);
}

addEventListener("change", ({ target }) => {
  if (!("tickAll" in target.dataset)) return;
  for (const box of target.form.querySelectorAll("[type=checkbox][name=objects]")) box.checked = target.checked;
});

if ("follows" in document.body.dataset) {
  report("Live");
  setTimeout(follow, INTERVAL_MS);
}
