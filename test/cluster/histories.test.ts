import test from "ava";
import { calmHistory, stormyHistory } from "./support/histories.ts";

/** `HISTORIES=5000 npx ava test/cluster/histories.test.ts` searches further. */
const HISTORIES = Number(process.env.HISTORIES ?? 200);

async function* histories(t, history, count) {
  for (let seed = 1; seed <= count; seed++) {
    const world = await history(seed);
    t.deepEqual(world.violations, [], `seed ${seed}`);
    // Tells ava that a long search is not a hang.
    t.timeout(120_000);
    yield world;
  }
}

test.serial("through crashes, freezes, partitions and skewed clocks, no slot runs twice", async (t) => {
  const seen = { lapses: 0, takeovers: 0 };
  for await (const world of histories(t, stormyHistory, HISTORIES)) {
    const logged = (pattern) => world.machines.some(({ logs }) => logs.some(({ msg }) => pattern.test(msg)));
    seen.lapses += logged(/stopping every job/);
    seen.takeovers += logged(/stopped renewing/);
  }
  t.true(seen.lapses > HISTORIES / 3 && seen.takeovers > HISTORIES / 3, JSON.stringify(seen));
});

test.serial("while replicas come, go and reload, no slot is lost", async (t) => {
  let moves = 0;
  for await (const { runs } of histories(t, calmHistory, HISTORIES / 5))
    for (const each of runs.values()) moves += new Set(each.map(({ machine }) => machine)).size - 1;
  t.true(moves > HISTORIES, `${moves} moves`);
});
