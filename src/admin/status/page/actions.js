/* global document */
import { call, fetchStatus, WorkerError } from "./api.js";
import { cut, oneLine } from "./format.js";
import { changed, html, line } from "./parts.js";

const LONGEST_OUTCOME = 600;
const SUCCESS_SHOWN_FOR = 8000;

/** What was last typed for each job. */
const inputs = new Map();
/** The actions that are under way, each as its method and its job. */
const pending = new Set();
let outcome;
/** The job whose input is asked for, its schema, and why the last input was refused. */
let asking;

export const isPending = (method, name) => pending.has(`${method} ${name}`);

export function runNow({ name, takesInput }) {
  if (takesInput) void askForInput(name);
  else void run(name).then(tell);
}

export async function setPaused({ name, shares }, pausing, clustered) {
  const until = clustered ? "you resume it" : "you resume it, or the worker restarts";
  const paused = `is paused until ${until}${shares ? ". Other masters still reach the device" : ""}`;
  tell(await act(pausing ? "pause" : "resume", { job: name }, () => (pausing ? paused : "is resumed")));
}

export function resumeOutput(name) {
  void act("resume", { output: name }, () => "is resumed").then(tell);
}

const run = (job, input) => act("call", { job, input }, (result) => `returned ${oneLine(result)}`);

/** Gives the outcome, or nothing if the same action is still under way. */
async function act(method, params, describe) {
  const name = params.job ?? params.output;
  if (isPending(method, name)) return undefined;
  pending.add(`${method} ${name}`);
  changed();
  try {
    return { tone: "ok", text: `${name} ${describe(await call(`worker.${method}`, params))}` };
  } catch (error) {
    const why =
      error instanceof WorkerError ? error.message : "no answer came, so it may or may not have run";
    return { tone: "failing", text: `${name} failed: ${why}` };
  } finally {
    pending.delete(`${method} ${name}`);
  }
}

/** A failure stays until it is dismissed. */
export function tell(news) {
  if (!news) return;
  outcome = news;
  if (news.tone === "ok") setTimeout(() => outcome === news && dismiss(), SUCCESS_SHOWN_FOR);
  changed({ ask: true });
}

function dismiss() {
  outcome = undefined;
  changed();
}

export function outcomeBar() {
  const bar =
    outcome &&
    html`<div class="panel bar ${outcome.tone}">
    <span>${cut(outcome.text, LONGEST_OUTCOME)}</span><button onClick=${dismiss}>Dismiss</button>
  </div>`;
  return html`<div id="outcome" role="status">${bar}</div>`;
}

async function askForInput(name) {
  const mine = (asking = { name });
  changed();
  const field = document.querySelector("#input");
  field.value = inputs.get(name) ?? "";
  field.closest("dialog").showModal();
  // Without its fields the dialog still works.
  mine.schema = await fetchStatus({ name, limit: 0 }).then(
    ({ job }) => job.inputSchema,
    () => undefined,
  );
  changed();
}

async function submit(event) {
  event.preventDefault();
  const [mine, { value }] = [asking, event.target.elements.input];
  inputs.set(mine.name, value);
  let input;
  try {
    input = value.trim() ? JSON.parse(value) : undefined;
  } catch (error) {
    mine.problem = `This is not JSON: ${error.message}`;
    return changed();
  }
  const news = await run(mine.name, input);
  const box = event.target.closest("dialog");
  if (asking !== mine || !box.open) return tell(news);
  if (news?.tone === "ok") box.close();
  else if (news) mine.problem = news.text;
  return box.open ? changed() : tell(news);
}

export function dialog() {
  const { name, schema, problem } = asking ?? {};
  const fields = Object.entries(schema?.properties ?? {}).map(([field, about]) => {
    const notes = [typeText(about), !schema.required?.includes(field) && "optional", about.description];
    return html`<li><b>${field}</b>: ${notes.filter(Boolean).join(", ")}</li>`;
  });
  return html`<dialog id="ask" aria-labelledby="ask-title">
    <form onSubmit=${submit}>
      <h2 id="ask-title">Run ${name}</h2>
      <ul class="last">${fields.length > 0 ? fields : schema && html`<li>${typeText(schema)}</li>`}</ul>
      <label for="input" class="quiet">Input as JSON. Leave it empty to send none.</label>
      <textarea id="input" rows="6" spellcheck=${false} autocapitalize="off"></textarea>
      <div role="alert">${line("bad", problem && cut(problem, LONGEST_OUTCOME))}</div>
      <div class="bar">
        <button class="primary" aria-disabled=${isPending("call", name)}>Run</button>
        <button type="button" onClick=${({ target }) => target.closest("dialog").close()}>Cancel</button>
      </div>
    </form>
  </dialog>`;
}

/** Part of a JSON Schema, in words. */
function typeText({
  type = "any",
  enum: values,
  const: only,
  anyOf,
  oneOf,
  properties,
  items,
  minimum,
  maximum,
}) {
  if (anyOf ?? oneOf) return (anyOf ?? oneOf).map(typeText).join(" or ");
  if (values ?? only !== undefined) return (values ?? [only]).map(oneLine).join(" or ");
  if (properties)
    return `{ ${Object.entries(properties)
      .map(([name, about]) => `${name}: ${typeText(about)}`)
      .join(", ")} }`;
  if (items) return `list of ${typeText(items)}`;
  const bound = (word, value) => (Math.abs(value) < Number.MAX_SAFE_INTEGER ? ` ${word} ${value}` : "");
  return [type].flat().join(" or ") + bound("from", minimum) + bound("up to", maximum);
}

// The second click of a double click, or a key that is held down, must not act again.
document.addEventListener(
  "click",
  (event) => {
    if (event.detail < 2 || !event.target.closest(".actions button, dialog button")) return;
    event.preventDefault();
    event.stopPropagation();
  },
  { capture: true },
);
document.addEventListener("keydown", (event) => {
  if (event.repeat && event.key === "Enter" && event.target.matches("button")) event.preventDefault();
  if (event.key === "Escape" && outcome) dismiss();
});
