import { call, WorkerError } from "./api.js";
import { create, find, setText } from "./dom.js";
import { oneLine } from "./format.js";

const LONGEST_OUTCOME = 600;
const SUCCESS_SHOWN_FOR = 8000;

/** What was last typed for each job. */
const inputs = new Map();
const running = new Set();
const pausedFromHere = new Set();

export const isRunning = (job) => running.has(job.name);

/** A replica does not know whether another's job is paused, so the page goes by what it last asked for. */
export const isPaused = ({ name, state }) =>
  state === "elsewhere" ? pausedFromHere.has(name) : state === "paused";

/** `changed` is called whenever there is something new to show. */
export function runNow(job, changed) {
  if (isRunning(job)) return;
  const run = async (input) => {
    running.add(job.name);
    changed();
    await report(job, async () => `returned ${oneLine(await call("worker.call", { job: job.name, input }))}`);
    running.delete(job.name);
    changed();
  };
  if (job.takesInput) askForInput(job, run);
  else void run();
}

export async function togglePause(job, changed) {
  const pausing = !isPaused(job);
  await report(job, async () => {
    await call(pausing ? "worker.pause" : "worker.resume", { job: job.name });
    if (pausing) pausedFromHere.add(job.name);
    else pausedFromHere.delete(job.name);
    return pausing ? "is paused" : "is resumed";
  });
  changed();
}

function askForInput({ name }, run) {
  const [dialog, field, problem] = ["#ask", "#input", "#ask-problem"].map((selector) => find(selector));
  setText(find("#ask-title"), `Run ${name}`);
  setText(problem, "");
  field.value = inputs.get(name) ?? "";
  find("#cancel").onclick = () => dialog.close();
  dialog.onsubmit = (event) => {
    inputs.set(name, field.value);
    try {
      void run(field.value.trim() ? JSON.parse(field.value) : undefined);
    } catch (error) {
      event.preventDefault();
      setText(problem, `This is not JSON: ${error.message}`);
    }
  };
  dialog.showModal();
}

/** A failure stays until it is dismissed. */
async function report({ name }, work) {
  try {
    const outcome = show("ok", `${name} ${await work()}`);
    setTimeout(() => outcome.remove(), SUCCESS_SHOWN_FOR);
  } catch (error) {
    const why =
      error instanceof WorkerError ? error.message : "no answer came, so it may or may not have run";
    show("failing", `${name} failed: ${why}`);
  }
}

function show(tone, text) {
  const outcome = create("div", { className: `panel bar ${tone}` });
  outcome.append(
    create("span", {
      textContent: text.length > LONGEST_OUTCOME ? `${text.slice(0, LONGEST_OUTCOME)}…` : text,
    }),
    create("button", { textContent: "Dismiss", onclick: () => outcome.remove() }),
  );
  find("#outcome").replaceChildren(outcome);
  return outcome;
}
