import test from "ava";
import {
  coiterate,
  cooperate,
  Cooperator,
  Deferred,
  deferLater,
  NotPausedError,
  SchedulerStoppedError,
  TaskDoneError,
  TaskFailedError,
  TaskStoppedError,
} from "pollwright/reactor";
import { assertNoResult, failureResultOf, FakeClock, successResultOf } from "pollwright/testing";

const boom = new Error("boom");

/** A Cooperator that takes one step each millisecond, and a maker of tasks that write down their steps. */
function stepwise(options = {}) {
  const clock = new FakeClock();
  const trace = [];
  function* spell(word) {
    try {
      for (const letter of word) yield trace.push(letter);
      return word;
    } finally {
      trace.push(".");
    }
  }
  const cooperator = new Cooperator({ clock, maxSteps: 1, rest: 1, ...options });
  return { clock, cooperator, spell, written: () => trace.join("") };
}

test("tasks take turns, and give what they return", async (t) => {
  const { clock, spell, written } = stepwise();
  const both = Promise.all([coiterate(clock, spell("abc")), coiterate(clock, spell("X"))]);
  t.is(written(), "");
  await clock.advance(0);
  t.is(written(), "aXb.c.");
  t.deepEqual(await both, ["abc", "X"]);
  t.is(clock.statistics().pendingCalls, 0);
});

test("long work lets a timer in on time", async (t) => {
  const clock = new FakeClock();
  function* work() {
    for (let step = 0; step < 100; step++) yield clock.block(0.125);
  }
  const firedAt = deferLater(clock, 5, () => clock.now());
  await clock.advanceUntil(Promise.all([coiterate(clock, work()), coiterate(clock, work())]));
  t.deepEqual([await firedAt, clock.now()], [5, 25]);
});

test("pauses nest, and a paused task holds no timer", async (t) => {
  const { clock, cooperator, spell, written } = stepwise();
  const task = cooperator.cooperate(spell("abc"));
  await clock.advance(1);
  task.pause();
  task.pause();
  task.resume();
  t.is(clock.statistics().pendingCalls, 0);
  await clock.advance(10);
  t.is(written(), "a");
  task.resume();
  t.throws(() => task.resume(), { instanceOf: NotPausedError });
  await clock.advance(10);
  t.is(await successResultOf(task.whenDone()), "abc");
  t.throws(() => task.pause(), { instanceOf: TaskDoneError });
});

test("a yielded promise or Deferred is waited for, and its failure ends the task", async (t) => {
  const { clock, cooperator, spell, written } = stepwise();
  const gate = new Deferred();
  function* work() {
    yield clock.sleep(100);
    yield* spell("a");
    yield gate;
  }
  const task = cooperator.cooperate(work());
  await clock.advance(100);
  t.is(written(), "");
  t.throws(() => task.resume(), { instanceOf: NotPausedError });
  await clock.advance(100);
  t.is(written(), "a.");
  await assertNoResult(task.whenDone());
  gate.errback(boom);
  t.is(await failureResultOf(task.whenDone()), boom);
  t.is(t.throws(() => task.stop(), { instanceOf: TaskFailedError }).cause, boom);
});

test("an async generator is a task too", async (t) => {
  const clock = new FakeClock();
  async function* work(fails) {
    yield await clock.sleep(10);
    if (fails) throw boom;
    return clock.now();
  }
  t.is(await clock.advanceUntil(coiterate(clock, work(false))), 10);
  await t.throwsAsync(clock.advanceUntil(coiterate(clock, work(true))), { is: boom });
});

test("stop ends a task and runs its finally block, even from within", async (t) => {
  const { clock, cooperator, spell, written } = stepwise();
  function* work() {
    yield task.stop();
    t.fail();
  }
  const task = cooperate(clock, work());
  const other = cooperator.cooperate(spell("abc"));
  await clock.advance(1);
  other.stop();
  for (const stopped of [task, other]) await failureResultOf(stopped.whenDone(), TaskStoppedError);
  t.is(written(), "a.");
  t.throws(() => other.stop(), { instanceOf: TaskStoppedError });
  t.is(clock.statistics().pendingCalls, 0);
});

test("a signal stops a task with its reason", async (t) => {
  const { clock, cooperator, spell, written } = stepwise();
  const controller = new AbortController();
  const done = cooperator.coiterate(spell("abc"), controller);
  await clock.advance(2);
  controller.abort(boom);
  t.is(await failureResultOf(done), boom);
  t.is(await failureResultOf(cooperator.coiterate(spell("X"), controller)), boom);
  await clock.advance(10);
  t.is(written(), "ab.");
});

test("a Cooperator waits for start, and stop ends all its tasks, paused ones too", async (t) => {
  const { clock, cooperator, spell, written } = stepwise({ started: false });
  const tasks = ["abc", "XYZ", "123"].map((word) => cooperator.cooperate(spell(word)));
  await clock.advance(10);
  t.deepEqual([cooperator.running, written()], [false, ""]);
  cooperator.start();
  await clock.advance(1);
  tasks[0].pause();
  cooperator.stop();
  tasks.push(cooperator.cooperate(spell("late")));
  for (const task of tasks) await failureResultOf(task.whenDone(), SchedulerStoppedError);
  cooperator.start();
  t.is(await clock.advanceUntil(cooperator.coiterate(spell("!"))), "!");
  t.is(written(), "a.!.");
});

test("deferLater gives the function's outcome, unless it is aborted first", async (t) => {
  const clock = new FakeClock();
  t.is(await clock.advanceUntil(deferLater(clock, "2s", () => clock.now())), 2000);
  await t.throwsAsync(clock.advanceUntil(deferLater(clock, 1, () => JSON.parse("{"))), {
    instanceOf: SyntaxError,
  });
  const controller = new AbortController();
  const never = deferLater(clock, 1, () => t.fail(), controller);
  controller.abort(boom);
  t.is(await failureResultOf(never), boom);
  t.is(clock.statistics().pendingCalls, 0);
});
