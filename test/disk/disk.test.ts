import { existsSync, renameSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import test from "ava";
import { DataFolder } from "../../src/disk/data-folder.ts";
import { formatSize, toBytes } from "../../src/disk/size.ts";
import { systemDisk } from "../../src/disk/system-disk.ts";
import { MemoryDisk } from "../../src/testing/index.ts";
import { eventually, ROOT, start, tempFolder } from "../support/processes.ts";

const text = async (disk, path) => String(await (await disk.open(path, "read")).read(0, 100));

test("a lock ends with a killed process", async (t) => {
  const folder = tempFolder(t);
  const script = `const { systemDisk } = await import("./src/disk/system-disk.ts");
    globalThis.lock = await systemDisk.lock(${JSON.stringify(folder)});
    console.log("locked");
    process.stdin.resume();`;
  const other = start(t, process.execPath, ["--import=tsx", "--input-type=module", "-e", script], {
    cwd: ROOT,
  });
  await other.waitFor(/locked/);
  t.is(await systemDisk.lock(folder), undefined);
  await other.stop("SIGKILL");
  const lock = await systemDisk.lock(folder);
  t.truthy(lock);
  await lock.release();
});

test("a lock is seen through the folder alone, as from another container", async (t) => {
  const folder = tempFolder(t);
  const other = createServer((socket) => socket.destroy());
  await new Promise((resolve) => other.listen(join(folder, "lock"), resolve));
  t.teardown(() => other.close());
  t.is(await systemDisk.lock(folder), undefined);
});

for (const [how, change] of Object.entries({
  deleted: (path) => rmSync(path, { recursive: true }),
  emptied: (path) => rmSync(join(path, "lock")),
  "moved away": (path) => renameSync(path, `${path}.old`),
})) {
  test(`a data folder that is ${how} is locked again`, async (t) => {
    const folder = new DataFolder(systemDisk, join(tempFolder(t), "data"));
    let isLost = false;
    folder.onLost(() => (isLost = true));
    await folder.open();
    change(folder.path);
    await eventually(() => isLost && existsSync(join(folder.path, "lock")), "the new lock");
    t.is(await systemDisk.lock(folder.path), undefined);
    await folder.close();
  });
}

test("a power cut keeps what was synced, under the names that were synced", async (t) => {
  const disk = new MemoryDisk();
  const kept = await disk.open("/kept", "write");
  await kept.write(0, Buffer.from("abcd"));
  await kept.sync();
  await disk.syncFolder("/");
  await kept.write(2, Buffer.from("XYefgh"));
  await (await disk.open("/unnamed", "write")).sync();
  disk.cutPower({ keep: 0.5 });
  t.deepEqual(disk.paths(), ["/kept"]);
  t.is(await text(disk, "/kept"), "abcdef");
  await t.throwsAsync(kept.sync(), { code: "EBADF" });
});

test("a replaced file survives a power cut, and a failed replacement leaves the old one", async (t) => {
  const disk = new MemoryDisk();
  const folder = new DataFolder(disk, "/data");
  await folder.replaceFile("a", Buffer.from("first"));
  disk.tearNextWrite();
  await t.throwsAsync(folder.replaceFile("a", Buffer.from("second")), { code: "EIO" });
  disk.cutPower();
  t.is(await text(disk, "/data/a"), "first");
});

test("a full disk takes a part, and still overwrites; a read-only one still reads", async (t) => {
  const disk = new MemoryDisk();
  const file = await disk.open("/a", "write");
  disk.fill(3);
  await t.throwsAsync(file.write(0, Buffer.from("abcdef")), { code: "ENOSPC" });
  await file.write(0, Buffer.from("X"));
  disk.free();
  disk.makeReadOnly();
  await t.throwsAsync(file.write(0, Buffer.from("Y")), { code: "EROFS" });
  await t.throwsAsync(disk.remove("/a"), { code: "EROFS" });
  disk.flipBit("/a", 1);
  t.is(await text(disk, "/a"), "Xcc");
});

test("sizes read as people write them", (t) => {
  const sizes = ["512MiB", "1.5 GB", "500Mi", "64kb", " 100 ", 7, "20M"];
  t.deepEqual(sizes.map(toBytes), [2 ** 29, 1.5e9, 500 * 2 ** 20, 64_000, 100, 7, 2e7]);
  for (const wrong of ["", "lots", "-1", "1,5GB", NaN])
    t.throws(() => toBytes(wrong), { message: /not a size/ });
  t.deepEqual([0, 1536, 2 ** 29].map(formatSize), ["0B", "1.5KiB", "512MiB"]);
});
