import { readdirSync, readFileSync } from "node:fs";
import { test } from "vitest";
import { newHost, peer } from "../lab/lab.js";
import { bin, ours, until } from "../support/process.js";

const NOBODY = "65534";

/** Starts a server with `-u`, and returns once it has changed user or exited. */
async function startAs(node, user, env = {}) {
  const host = await newHost({ env });
  const config = host.write("ntp.conf", "tos orphan 1 orphanwait 0\n");
  const daemon = host.start(node, [bin("ntpd"), "-n", "--no-clock", "-u", user, "-c", config]);
  const { child } = daemon;
  const hasChanged = () => /^CapPrm:\s*0+$/m.test(readFileSync(`/proc/${child.pid}/status`, "utf8"));
  await until(
    () => child.exitCode !== null || hasChanged(),
    () => daemon.stderr,
    60,
  );
  return { child, done: daemon.done, address: host.address };
}

function listThreads({ child }) {
  return readdirSync(`/proc/${child.pid}/task`).map((id) => {
    const status = readFileSync(`/proc/${child.pid}/task/${id}/status`, "utf8");
    return Object.fromEntries(status.split("\n").map((line) => line.trim().split(/:\s*/)));
  });
}

test.concurrent.for([
  ["Debian 13's Node.js", peer("node13"), "nobody"],
  ["Debian 13's Node.js", peer("node13"), `${NOBODY}:${NOBODY}`],
  ["this Node.js", process.execPath, "nobody"],
])("on %s (%s), -u %s changes every thread", async ([, node, user], { expect }) => {
  const daemon = await startAs(node, user);
  if (daemon.child.exitCode !== null) expect.fail((await daemon.done).stderr);
  await until(async () => (await ours("sntp", ["-t", "1", daemon.address])).status === 0, "the time");
  const ids = Array(4).fill(NOBODY).join("\t");
  // io_uring's workers run only requests, each with the credentials of its submitter.
  const threads = listThreads(daemon).filter(({ Name }) => !Name.startsWith("iou-wrk"));
  expect(threads.length).toBeGreaterThan(4);
  for (const thread of threads)
    expect(thread).toMatchObject({ Uid: ids, Gid: ids, Groups: NOBODY, CapPrm: "0".repeat(16) });
});

test.concurrent("-u refuses an io_uring thread that would stay root, and its advice works", async ({
  expect,
  skip,
}) => {
  const daemon = await startAs(process.execPath, "nobody", { UV_USE_IO_URING: "1" });
  if (daemon.child.exitCode === null) {
    expect(listThreads(daemon).filter(({ Name }) => Name.startsWith("iou-sqp"))).toEqual([]);
    skip("this Node.js or kernel starts no polling thread");
  }
  expect(await daemon.done).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("UV_USE_IO_URING=0"),
  });
  expect((await startAs(process.execPath, "nobody", { UV_USE_IO_URING: "0" })).child.exitCode).toBe(null);
});
