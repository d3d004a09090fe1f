// @ts-check
// Picks a panel and steps through its run. It makes no markup, so a model's text stays text.

const MARGIN = 24;
const rows = () => all(".lanes tbody tr[data-number]");
let current = 0;

/** @param {string} selector */
function all(selector) {
  return [.../** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(selector))];
}

/**
 * Marks one element of a list, and scrolls its box, but not the page, to it.
 * @param {HTMLElement[]} list
 * @param {HTMLElement | undefined} chosen
 */
function mark(list, chosen) {
  for (const element of list) element.ariaCurrent = element === chosen ? "step" : null;
  const box = chosen?.closest(".scroll");
  if (!chosen || !box) return;
  const frame = box.getBoundingClientRect();
  const place = chosen.getBoundingClientRect();
  box.scrollTop += place.top - frame.top - (box.clientHeight - place.height) / 2;
  const focus = chosen instanceof SVGElement ? chosen : chosen.querySelector("td:has(code)");
  if (focus) box.scrollLeft += focus.getBoundingClientRect().right - frame.right + MARGIN;
}

/** @param {string[]} places The calls that lead to a statement, outermost first, and then its own. */
function showSource(places) {
  const lines = all("[data-line]");
  const found = places.flatMap((place) => lines.find((each) => each.dataset.line === place) ?? []);
  mark(lines, found.pop());
  for (const each of lines) each.classList.toggle("calling", found.includes(each));
  const calls = found.reverse().map((line) => {
    const [number, text] = [...line.children].map((cell) => cell.textContent?.trim());
    const item = document.createElement("li");
    item.textContent = `called from line ${number}: ${text}`;
    return item;
  });
  document.querySelector(".calls")?.replaceChildren(...calls);
}

/** @param {number} index A row of the lanes; the first is the state before any step. */
function show(index) {
  const list = rows();
  current = Math.max(0, Math.min(index, list.length - 1));
  const row = list[current];
  if (!row) return;
  const step = Number(row.dataset.number);
  mark(list, row);
  // Below the last step stands what each thread waits at.
  if (row === list.at(-1)) row.closest(".scroll")?.scrollBy(0, row.closest("table")?.tFoot?.offsetHeight ?? 0);
  showSource(row.dataset.places?.split(" ") ?? []);
  const arrows = all("[data-steps]");
  const arrow = arrows.find((each) => each.dataset.steps?.split(" ").includes(String(step)));
  mark(arrows, arrow);
  for (const cell of all(".values td")) {
    const values = [...cell.querySelectorAll("span")];
    const value = values.findLast((each) => Number(each.dataset.from) <= step);
    for (const each of values) each.hidden = each !== value;
    cell.classList.toggle("written", step > 0 && Number(value?.dataset.from) === step);
  }
  const points = all("[data-run] [data-step]");
  const point = points.findLast((each) => Number(each.dataset.step) <= step);
  for (const each of points) each.classList.toggle("current", each === point);
  mark(points, point);
  for (const output of all("output")) {
    output.textContent = `step ${step} of ${list.at(-1)?.dataset.number}`;
  }
}

/**
 * @param {string | undefined} key
 * @returns {boolean} Whether the key is one that steps.
 */
function press(key) {
  const targets = { ArrowLeft: current - 1, ArrowRight: current + 1, Home: 0, End: Infinity };
  const target = new Map(Object.entries(targets)).get(key ?? "");
  if (target === undefined || rows().length === 0) return false;
  show(target);
  return true;
}

document.addEventListener("keydown", (event) => {
  const modified = event.altKey || event.ctrlKey || event.metaKey || event.shiftKey;
  if (!modified && press(event.key)) event.preventDefault();
});

document.addEventListener("click", ({ target }) => {
  if (!(target instanceof Element)) return;
  press(target.closest("button")?.dataset.key);
  const index = rows().findIndex((row) => row.contains(target));
  if (index >= 0) show(index);
});

const others = [...document.querySelectorAll("template")];
const panels = [...all(".panel"), ...others.flatMap((each) => [...each.content.children])];
const menu = document.querySelector("select");
menu?.addEventListener("change", () => {
  document.querySelector(".panel")?.replaceWith(panels[menu.selectedIndex]);
  show(Infinity);
});

let width = innerWidth;
addEventListener("resize", () => {
  if (width !== innerWidth) show(current);
  width = innerWidth;
});

show(Infinity);
