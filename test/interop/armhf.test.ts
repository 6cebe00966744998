import { join } from "node:path";
import { test } from "vitest";
import { TIMEX, TIMEX_BYTES } from "../../packages/system/src/linux/kernel-clock.js";
import { layOutStructures } from "../../packages/system/src/linux/structures.js";
import { inGuest, labelled } from "../lab/guest.js";
import { startServer } from "../lab/lab.js";
import { run, scratch } from "../support/process.js";

// 32-bit ARM, with Debian 13's Node.js under qemu-user.

const armhf = (command) => join(process.env.ARMHF, command);

// biome-ignore format: a table
const C_MEMBERS = {
  msghdr: {
    name: "msg_name", nameLength: "msg_namelen", iovec: "msg_iov", iovecCount: "msg_iovlen", control: "msg_control",
    controlLength: "msg_controllen", flags: "msg_flags",
  },
  mmsghdr: { name: "msg_hdr.msg_name", length: "msg_len" },
  iovec: { base: "iov_base", length: "iov_len" },
  cmsghdr: { length: "cmsg_len", level: "cmsg_level", type: "cmsg_type" },
  passwd: { uid: "pw_uid", gid: "pw_gid" },
};
const TIMEX_MEMBERS = { seconds: "time.tv_sec", fraction: "time.tv_usec" };
const HEADERS = "stddef pwd grp time sys/socket sys/timex asm/termbits linux/pps linux/ptp_clock".split(" ");

test.concurrent.for([
  [4, () => [armhf("cc-armhf")]],
  [8, () => ["gcc", "-fsyntax-only"]],
])("the structures for %i-byte words match the C headers", async ([word, compiler], { expect }) => {
  const layouts = layOutStructures(word);
  const facts = [
    ...Object.entries(C_MEMBERS).flatMap(([type, members]) =>
      Object.entries(members).map(([ours, c]) => `offsetof(struct ${type}, ${c}) == ${layouts[type][ours]}`),
    ),
    ...["msghdr", "mmsghdr", "iovec", "cmsghdr"].map(
      (type) => `sizeof(struct ${type}) == ${layouts[type].size}`,
    ),
    `offsetof(struct group, gr_gid) == ${layouts.passwd.uid}`,
    ...Object.entries(TIMEX).flatMap(([name, [offset, size]]) => [
      `offsetof(struct timex, ${TIMEX_MEMBERS[name] ?? name}) == ${offset}`,
      `sizeof(((struct timex *) 0)->${TIMEX_MEMBERS[name] ?? name}) == ${size}`,
    ]),
    `sizeof(struct timex) == ${TIMEX_BYTES}`,
    // The rest is assumed to be the same at either word size.
    "sizeof(struct timespec) == 16 && offsetof(struct timespec, tv_nsec) == 8",
    `SO_TIMESTAMPNS == ${word === 4 ? 64 : 35}`,
    "sizeof(struct termios) == 36 && offsetof(struct termios, c_cc[VMIN]) == 23",
    "sizeof(struct pps_fdata) == 64 && offsetof(struct pps_fdata, info.clear_tu) == 24",
    `sizeof(struct pps_kparams) == 40 && _IOC_SIZE(PPS_FETCH) == ${word}`,
    "sizeof(struct ptp_sys_offset) == 832 && sizeof(struct ptp_sys_offset_extended) == 1216",
    "sizeof(struct ptp_sys_offset_precise) == 64",
  ];
  const source = [
    ...HEADERS.map((name) => `#include <${name}.h>`),
    ...facts.map((fact) => `_Static_assert(${fact}, "${fact}");`),
  ];
  const { path } = scratch({ "layouts.c": source.join("\n") });
  const [command, ...args] = compiler();
  const options = ["-D_GNU_SOURCE", "-D_TIME_BITS=64", "-D_FILE_OFFSET_BITS=64"];
  expect(await run(command, [...args, ...options, path("layouts.c")])).toMatchObject({
    status: 0,
    stderr: "",
  });
});

const YEAR_2040 = Date.UTC(2040, 5) / 1000;

test.concurrent.for([
  ["today", 101, 0],
  ["in 2040", 102, Math.round(YEAR_2040 - Date.now() / 1000)],
])("it steps and steers a clock, and serves time, %s", async ([, n, ahead], { expect }) => {
  // With `settime`, chrony serves that date, and leaves the clock alone.
  const reference = await startServer("chrony", "manual");
  if (ahead) {
    const date = new Date(Date.now() + ahead * 1000).toISOString().slice(0, 19).replace("T", " ");
    await reference.run(join(process.env.PEERS, "chronyc"), ["settime", date]);
  }
  // The daemon steps from 1970, and steers, starting from the drift file's frequency.
  // NTPsec's ntpdig fails after 2036, so chronyd measures.
  const output = await inGuest(
    n,
    `measure() { chronyd -Q -t 20 -u root -f /dev/null "server $1 minpoll -2 maxpoll -2 maxsamples 4" 2>&1 | sed -n 's/.*wrong by \\(\\S*\\).*/offset \\1/p'; }
     date -s @1000
     watch 'synchronised and ppm > 100'
     ${armhf("node-armhf")} $(command -v ntpd) -n -g -u nobody -c ntp.conf & daemon=$!; wait $watcher
     measure ${reference.address}; measure 127.0.0.1
     grep -E '^(Uid|CapPrm)' /proc/$daemon/status`,
    {
      "ntp.conf": `server ${reference.address} iburst minpoll 3 maxpoll 3\ndriftfile drift\n`,
      drift: "200\n",
    },
  );
  const [kernel] = labelled(output, "kernel");
  expect(Math.abs(kernel.time - ahead - Date.now() / 1000), output).toBeLessThan(600);
  // The clock, and the time that is served.
  expect(
    labelled(output, "offset").map((offset) => Math.abs(offset) < 0.04),
    output,
  ).toEqual([true, true]);
  expect(
    labelled(output, "jump").map(({ by }) => by > 1e9),
    output,
  ).toEqual([true]);
  expect(output).toMatch(/^Uid:\t65534\t.*\nCapPrm:\t0000000002000000$/m);
});
