/* global document, window */
// Keeps the row that the reader aims at from moving, or from becoming another job's.
import { tell } from "./actions.js";
import { changed } from "./parts.js";

/** A finger leaves the rows between two taps. */
const HELD_AFTER_LEAVING = 2000;
/** Proxies refuse a URL of 8 kB. */
const LONGEST_NAMES = 6000;

/** The jobs that were last shown, in their order. */
let shown = [];
/** The row under the pointer when that last moved. */
let aimedAt;
let isPointing = false;
let leftAt = -Infinity;
let viewHasChanged = false;

const focusedRow = () => document.querySelector("#jobs tbody tr:has(:focus-visible)");
/** Rows that vanish from under the pointer never hear that it has left. */
const isPointedAt = () => isPointing && document.querySelector("#jobs tbody:hover");
const isHeld = () =>
  !viewHasChanged && (isPointedAt() || focusedRow() || performance.now() < leftAt + HELD_AFTER_LEAVING);

function aim({ target }) {
  aimedAt = target.closest("tr");
  if (isPointing) return;
  isPointing = true;
  // An answer that is on its way may lack some of the rows that are held from now on.
  changed({ ask: true });
}

export const onRows = {
  onPointerMove: aim,
  onPointerDown: (event) => event.pointerType !== "mouse" && aim(event),
  onPointerLeave() {
    aimedAt = undefined;
    isPointing = false;
    leftAt = performance.now();
  },
  onClickCapture(event) {
    if (event.detail === 0 || !aimedAt || aimedAt.contains(event.target) || !event.target.matches("button"))
      return;
    event.stopPropagation();
    aim(event);
    tell({ tone: "missed", text: "The rows moved under the pointer, so that click did nothing." });
  },
};

// Rows that the reader scrolls past a resting pointer have not moved by themselves.
for (const type of ["wheel", "keydown"])
  window.addEventListener(type, () => (aimedAt = undefined), { passive: true });

/** The reader chose another filter or page, and so expects other rows. */
export function releaseRows() {
  viewHasChanged = true;
  aimedAt = undefined;
}

/** The jobs that the worker must describe, even if they have left this page of its list. */
export function heldNames() {
  const names = isHeld() ? shown.map(({ name }) => name) : [];
  if (encodeURIComponent(names.join("&also=")).length <= LONGEST_NAMES) return names;
  return [aimedAt, focusedRow()].flatMap((row) => row?.dataset.job ?? []);
}

/** The rows to show for a new answer: its own, or else the same jobs as before, as they are now. */
export function rowsFor({ jobs, also }) {
  const byName = new Map([...jobs, ...also].map((job) => [job.name, job]));
  const kept = isHeld() ? shown.flatMap(({ name }) => byName.get(name) ?? []) : [];
  viewHasChanged = false;
  return (shown = kept.length > 0 ? kept : jobs);
}

/** Scrolls by as much as a change above the pointer has moved its row. */
export function keepingAim(draw) {
  const place = () => aimedAt?.isConnected && aimedAt.lastChild.getBoundingClientRect().top;
  const before = place();
  draw();
  if (before && place()) window.scrollBy(0, place() - before);
}
