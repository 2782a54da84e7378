import { count, exact, labelText, plural, since } from "./format.js";
import { isCurrent, jobTable } from "./jobs.js";
import { filterField, fold, html, line, pagedList, table } from "./parts.js";
import { trendCell } from "./plot.js";
import { chosen } from "./view.js";

/** A job's own page. What is wrong comes first. */
export function jobPage(status) {
  const { job, readings, points, matchedReadings, matchedPoints, state, resources, watchedSince, now } =
    status;
  const began = html`<span class="quiet">plots show up to 60 values, and began ${since(watchedSince, now)}</span>`;
  const title = html`<h2>Readings ${began}</h2>${filterField("Filter readings and points", "Filter")}`;
  const readingRows = readings.map((reading) => readingRow(reading, status));
  const none = chosen("filter") ? "No reading matches." : "This job has no readings here now.";
  const inHex =
    points.some(({ registers }) => registers.length > 0) && "; registers are in hex, by wire address from 0";
  const pointsTitle = html`<h2>Points <span class="quiet">each appears when it is next read${inHex}</span></h2>`;
  const pointRows = points.map((point) => pointRow(point, status));
  const readingList = pagedList(
    { id: "readings", title, pager: "page", matched: matchedReadings },
    table("Readings", ["Reading", "Value", "Age", "Recent values"], readingRows) ?? line("panel quiet", none),
  );
  const pointList = pagedList(
    { id: "points", title: pointsTitle, pager: "pointPage", matched: matchedPoints },
    table("Points", ["Point", "Address", "As received", "Age", "Value, or why there is none"], pointRows),
  );
  const plan = resources.flatMap(({ kind, key, details, detailCount }) => [
    `${kind} ${key}`,
    ...details.map((detail) => `  ${detail}`),
    ...(detailCount > details.length
      ? [`  and ${count(detailCount - details.length)} more, which pollwright check prints`]
      : []),
  ]);
  return html`<nav class="bar" aria-label="Breadcrumb">
      <a href="./">All jobs</a><span id="job-file" class="quiet">/ ${job.file}</span>
    </nav>
    <div id="jobs">${jobTable([job], status)}</div>
    ${errorList(status)}
    ${readingList}
    ${(status.hasPoints || matchedPoints > 0) && pointList}
    <section>
      <div id="state">${state !== null && fold("panel last", "State", JSON.stringify(state, null, 2))}</div>
      <div id="resources">${plan.length > 0 && fold("panel last", "Resources and read plan", plan.join("\n"))}</div>
    </section>`;
}

function errorList({ errors, failedPoints, now }) {
  if (errors.length + failedPoints === 0) return null;
  const unread = html`<a class="bad" href="#points">${plural(failedPoints, "point")} could not be read</a>`;
  const items = errors.map(
    ({ message, lastAt, times }) =>
      html`<li>${since(lastAt, now)}${times > 1 && `, ${count(times)} times`}: ${message}</li>`,
  );
  return html`<section id="errors">
    <h2>Last errors</h2>
    <ul class="panel last">
      ${failedPoints > 0 && html`<li>${unread}</li>`}${items}
    </ul>
  </section>`;
}

function readingRow(reading, { job, now }) {
  const { name, labels, value, unit, help, time, float32, inherited } = reading;
  const isOld = value === null || inherited || job.state === "paused";
  return html`<tr>
    <th scope="row"><span class="name" title=${help}>${name}</span><small>${labelText(labels)}</small></th>
    <td class="value ${isOld ? "quiet" : ""}" title=${value}>
      <b>${value === null ? "no value" : exact(value, float32)}</b> <span class="unit quiet">${value !== null && unit}</span>
    </td>
    <td class="age quiet">${since(time, now)}</td>
    ${trendCell(reading, now)}
  </tr>`;
}

function pointRow(
  { name, sender, type, address, raw, value, why, failed, float32, time, lastGuarded },
  { job, now },
) {
  const tone = failed ? "bad" : value === null || !isCurrent(job) ? "quiet" : "";
  const guarded =
    lastGuarded &&
    `Guarded ${plural(lastGuarded.times, "time")}, last ${since(lastGuarded.time, now)}: ${lastGuarded.what}`;
  return html`<tr>
    <th scope="row"><span class="name">${name}</span><small>${[sender, type].filter(Boolean).join(" · ")}</small></th>
    <td class="address">${address}</td>
    <td class="registers">${raw}</td>
    <td class="age quiet">${since(time, now)}</td>
    <td class="last">${line(tone, value === null ? why : exact(value, float32))}${line("warn", guarded)}</td>
  </tr>`;
}
