/* global window */
import htm from "htm";
import { h } from "preact";
import { count, cut } from "./format.js";
import { choose, chosen, PAGE_SIZE, pageOf } from "./view.js";

const LONGEST_SUMMARY = 300;

/** It drops white space that holds a line break, which is why Prettier is set to leave these templates alone. */
export const html = htm.bind(h);

/** Draws the page again. With `ask`, it also asks the worker at once. */
export const changed = (detail = {}) => window.dispatchEvent(new CustomEvent("changed", { detail }));

export const badge = (tone, text) => html`<span class="badge ${tone}">${text}</span>`;

export const line = (tone, text) => (text ? html`<p class=${tone}>${text}</p>` : null);

export function fold(tone, summary, text) {
  return html`<details class=${tone}><summary>${cut(summary, LONGEST_SUMMARY)}</summary><pre>${text}</pre></details>`;
}

export function table(label, columns, rows, onBody) {
  if (rows.length === 0) return null;
  return html`<table aria-label=${label}>
    <thead><tr>${columns.map((column) => html`<th scope="col">${column}</th>`)}</tr></thead>
    <tbody ...${onBody}>${rows}</tbody>
  </table>`;
}

export function filterField(label, placeholder) {
  const onInput = ({ target }) => choose({ filter: target.value }, { replace: true });
  return html`<input id="filter" type="search" maxlength="200" aria-keyshortcuts="/" aria-label=${label}
    placeholder="${placeholder}  ( / )" value=${chosen("filter")} onInput=${onInput} />`;
}

/** A list with its own pager above it, and another below if it has several pages. */
export function pagedList({ id, title, pager, matched }, content) {
  const [page, last] = [pageOf(pager), Math.max(1, Math.ceil(matched / PAGE_SIZE))];
  const range = `${count((page - 1) * PAGE_SIZE + 1)}–${count(Math.min(page * PAGE_SIZE, matched))} of ${count(matched)}`;
  const button = (name, to) => {
    const exists = to >= 1 && to <= last;
    function onClick({ target }) {
      if (!exists) return;
      choose({ [pager]: to > 1 && to });
      const section = target.closest("section");
      section.querySelector(`[name=${name}]`).focus({ preventScroll: true });
      section.scrollIntoView();
    }
    // A button that is really disabled would lose the keyboard's focus.
    return (
      last > 1 && html`<button name=${name} aria-disabled=${!exists} onClick=${onClick}>${name}</button>`
    );
  };
  const pages = () => html`<nav class="bar pager quiet" aria-label="Pages of ${id}">
    <span>${matched > 0 && range}</span>${button("Previous", page - 1)}${button("Next", page + 1)}
  </nav>`;
  return html`<section id=${id}><div class="bar">${title}${pages()}</div>${content}${last > 1 && pages()}</section>`;
}
