import { lstatSync, readdirSync, readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { ours, preloading, scratch } from "../support/process.js";

/** As on FAT, both kinds of link fail. */
const NO_LINKS = preloading(`import fs from "node:fs";
  fs.linkSync = fs.symlinkSync = () => { throw Object.assign(new Error("no links"), { code: "EPERM" }); };`);

function keyDirectory() {
  const { folder, path } = scratch();
  const keygen = async (args, env = NO_LINKS) => {
    const result = await ours("ntp-keygen", [...args, "--dir", folder], { env });
    expect(result.status, result.stderr + result.stdout).toBe(0);
    return result;
  };
  const read = (name) => readFileSync(path(name), "utf8");
  const readAll = () =>
    readdirSync(folder)
      .filter((name) => statSync(path(name)).isFile())
      .map(read);
  return { path, keygen, read, readAll };
}

test.concurrent("without links, -M writes a copy, and --add keeps a backup", async () => {
  const { path, keygen, read, readAll } = keyDirectory();
  await keygen(["-M"]);
  const first = read("ntp.keys");
  await keygen(["--add"]);
  expect(read("ntp.keys").slice(first.length)).toMatch(/^21 /);
  expect(readAll().filter((text) => text === first)).toHaveLength(2);
  expect(lstatSync(path("ntp.keys")).mode & 0o777).toBe(0o600);
});

test.concurrent("without links, a linked NTS pair is replaced by files", { tags: ["slow"] }, async () => {
  const { path, keygen, read, readAll } = keyDirectory();
  await keygen(["--nts", "--san", "time.example"], {});
  await keygen(["--nts", "--new-key"], {});
  const key = read("nts-key.pem");
  await keygen(["--nts", "--new-key"]);
  expect(lstatSync(path("nts-key.pem")).isFile()).toBe(true);
  expect(read("nts-key.pem")).not.toBe(key);
  expect([read("nts-current/nts-key.pem"), readAll()]).toEqual([key, expect.arrayContaining([key])]);
  await keygen(["--inspect"]);
});
