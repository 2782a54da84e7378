import { join } from "node:path";
import test from "ava";
import { defineJob, fleet } from "pollwright";
import { FakeModbusDevice, testWorker } from "pollwright/testing";
import { folderWorker } from "../reload/support.ts";
import { tempFolder } from "../support/processes.ts";
import { workbookOf } from "./support.ts";

const sheetFile = (t, content) => join(tempFolder(t, { sheet: content }), "sheet");
const rowsOf = (t, content, options) => [...fleet(sheetFile(t, content), (row) => ({ ...row }), options)];
const faultOf = (t, content) => t.throws(() => rowsOf(t, content)).message;

const ROWS = [
  { name: "küche", endpoint: "tcp:a:502", unit: "1" },
  { name: "hall", endpoint: "tcp:b:502", unit: "" },
];
const CLEAN = "name,endpoint,unit\nküche,tcp:a:502,1\nhall,tcp:b:502,\n";

for (const [habit, content] of Object.entries({
  "a clean file": CLEAN,
  "a byte-order mark and CRLF": `\ufeff${CLEAN.replaceAll("\n", "\r\n")}`,
  "semicolons in Windows-1252": Buffer.from(CLEAN.replaceAll(",", ";"), "latin1"),
  "tabs in UTF-16": Buffer.from(`\ufeff${CLEAN.replaceAll(",", "\t")}`, "utf16le"),
  "a title, with commas": `Meters, north, east, and south\n\n${CLEAN.replaceAll(",", ";")}`,
  "a title as wide as the table": `Site,North,Main building\n${CLEAN}`,
  "empty rows and comments": CLEAN.replace("\nhall", '\n"", ,""\n,,\n\n# old,tcp:c:502,3\nhall'),
  "capitals and spaces": CLEAN.replace("name,endpoint,unit", " Name , ENDPOINT,Unit"),
  "a row of units": CLEAN.replace("\nküche", "\n,-,(1-247)\nküche"),
  "a total below": `${CLEAN}Total,,1\n`,
  "a Markdown fence": `\`\`\`csv\n${CLEAN}\`\`\`\n`,
  "a short row": CLEAN.replace(/,\n$/, ""),
  "a workbook": workbookOf({
    Meters: [
      ["Our meters"],
      [],
      ["Name", "Endpoint", "Unit"],
      ["küche", "tcp:a:502", 1],
      ["hall", "tcp:b:502"],
    ],
  }),
})) {
  test(`a sheet with ${habit} gives the same rows`, (t) => t.deepEqual(rowsOf(t, content), ROWS));
}

test("the header need not have a name column, and may be all there is", (t) => {
  t.deepEqual(rowsOf(t, "Our pumps\nid,host\nwest,plc\n"), [{ id: "west", host: "plc" }]);
  t.deepEqual(rowsOf(t, "name,endpoint\n"), []);
});

test("a row with a remark beside it is not taken for the header", (t) => {
  const meters = (content) => rowsOf(t, content).map(({ meter }) => meter);
  for (const content of [
    "meter,host,\nroof,plc-a,\ncellar,plc-b,check this\nyard,plc-c,",
    "meter,host,\nroof,plc-a,\ncellar,plc-b,note\nyard,plc-c,",
    "meter,host,\nroof,alpha,check this\ncellar,beta,\nyard,gamma,",
    "Our meters\n\nmeter,host,,\nroof,plc-a,new,\ncellar,plc-b,old,ask Jo\nyard,plc-c,check,",
    workbookOf({
      a: [
        ["meter", "host"],
        ["roof", "alpha"],
        ["cellar", "beta"],
        ["yard", "gamma", "check"],
      ],
    }),
  ]) {
    t.deepEqual(meters(content), ["roof", "cellar", "yard"]);
  }
  t.regex(faultOf(t, "meter,host\nroof,a\ncellar,b,check this\nyard,c"), /row 3: it has 3 cells/);
  for (const title of ["Site,North", "Site,North,\n"])
    t.deepEqual(meters(`${title}\nmeter,host,room\nroof,plc-a,\nyard,plc-b,`), ["roof", "yard"]);
});

test("a last row named total is kept if it is filled in like the others", (t) => {
  t.is(rowsOf(t, `${CLEAN}total,tcp:c:502,3\n`).length, 3);
  t.is(rowsOf(t, "name,host\nwest,10.0.0.1\ntotal,10.0.0.2\n").length, 2);
  t.is(rowsOf(t, "name,unit\nwest,1\ntotal,2\n").length, 2);
});

test("cells are text, whatever they look like", (t) => {
  t.deepEqual(rowsOf(t, "name;ratio;Room No\na; 0,5 ;007\n"), [
    { name: "a", ratio: "0,5", "room no": "007" },
  ]);
});

test("a row gives one job, several or none", (t) => {
  const jobs = fleet(sheetFile(t, "name,n\na,1\nb,2\nc,0\n"), ({ name, n }) =>
    n === "0" ? undefined : n === "1" ? { name } : [{ name: `${name}1` }, { name: `${name}2` }],
  );
  t.true(Array.isArray(jobs));
  t.deepEqual(
    jobs.map(({ name }) => name),
    ["a", "b1", "b2"],
  );
});

test("a row whose cells cannot be trusted is named", (t) => {
  t.regex(faultOf(t, "name,room,unit\na,Hall, east,1\n"), /sheet: row 2: it has 4 cells, and the header 3/);
  t.regex(faultOf(t, 'name,room,unit\na,b,1\nb,"Hall,2\n'), /row 3: room: a quote is not closed/);
  t.regex(faultOf(t, "name,unit\na,#REF!\n"), /row 2: unit: its formula gave #REF!/);
  t.regex(faultOf(t, "name,unit\na,1\n\na,1\n"), /row 4: the name "a" is also on row 2/);
  t.regex(faultOf(t, "name,Unit,unit\n"), /row 1: two columns are headed "unit"/);
  t.regex(faultOf(t, "1,2\n"), /no header was found/);
  t.is(faultOf(t, `name\n${"a\n".repeat(500)}`).split("\n").length, 11);
});

test("a job's fault is given with the sheet and the row", async (t) => {
  const meters = fleet(sheetFile(t, "name,every\na,1s\nb,soon\n"), (row) => defineJob({ ...row, run() {} }));
  await t.throwsAsync(testWorker({ jobs: { meters } }), { message: /sheet: row 3: every: / });
});

const SHEET = "name,site\na,north\nb,north\nc,south\n";
const fleetFile = (exported) => `import { defineJob, fleet } from "pollwright";
  const meters = fleet(new URL("./_meters.csv", import.meta.url), ({ name, site }) => {
    if (site === "moon") throw new Error("there is no such site");
    let runs = 0;
    return defineJob({ name, labels: { site }, every: "1s", align: true, run: ({ gauge }) => gauge("runs", ++runs) });
  });
  export default ${exported};`;
const watched = (t, exported = "meters") =>
  folderWorker(t, { "jobs/meters.ts": fleetFile(exported), "jobs/_meters.csv": SHEET }, { watch: true });

test("an edit of the sheet starts and stops only the rows that changed", async (t) => {
  const { worker, clock, write, lastChanges, missed } = await watched(t);
  await clock.advance("3s");
  write({ "jobs/_meters.csv": "Our meters\nname;site\nd;east\nb;west\na;north\n" });
  await clock.advance("2s");
  t.deepEqual(lastChanges(), { added: 1, changed: 1, removed: 1 });
  t.is(await worker.metric("runs", { job_name: "a", site: "north" }), 5);
  t.is(await worker.metric("runs", { job_name: "b", site: "west" }), 2);
  t.notRegex(await worker.metrics(), /job_name="c"/);
  t.is(await missed(), 0);
  await worker.stop();
});

for (const exported of ["meters", "[...meters]"]) {
  test(`a bad row leaves ${exported} running as it was, until it is mended`, async (t) => {
    const { worker, clock, write, errors, runs } = await watched(t, exported);
    write({ "jobs/_meters.csv": "name,site\na,moon\n" });
    await clock.advance("2s");
    t.regex(errors().join(), /_meters\.csv: row 2: there is no such site/);
    t.is(await runs("c"), 2);
    write({ "jobs/_meters.csv": `${SHEET}d,east\n` });
    await clock.advance("2s");
    t.is(await runs("d"), 2);
    await worker.stop();
  });
}

test("a fleet's rows share one reading of their map, and follow its edits", async (t) => {
  const map = (address) => `name,table,address,type\nlevel,holding,${address},uint16\n`;
  const meters = `import { fleet } from "pollwright";
    import { pollModbus } from "pollwright/modbus";
    const map = { file: new URL("./_map.csv", import.meta.url), addresses: "wire" };
    const plans = new Set();
    export default fleet(new URL("./_meters.csv", import.meta.url), ({ name }) => {
      const job = pollModbus({ name, endpoint: "tcp:plc:502", map });
      if (plans.add(job.use.points).size > 1) throw new Error("the map was read again");
      return job;
    });`;
  const { worker, edit, errors } = await folderWorker(
    t,
    { "jobs/meters.ts": meters, "jobs/_meters.csv": SHEET, "jobs/_map.csv": map(1) },
    { network: { "tcp:plc:502": new FakeModbusDevice({ holding: { 1: 101, 12: 112 } }) } },
  );
  t.deepEqual(await worker.call("c"), { level: 101 });
  await edit({ "jobs/_map.csv": map(12), "jobs/_meters.csv": `${SHEET}d,east\n` });
  t.deepEqual(
    [await worker.call("a"), await worker.call("d"), errors()],
    [{ level: 112 }, { level: 112 }, []],
  );
  await worker.stop();
});
