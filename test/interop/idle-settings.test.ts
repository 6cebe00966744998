import { test } from "vitest";
import { newHost, peer, startDaemon } from "../lab/lab.js";
import { MANAGED, MANAGED_KEYS, SIGNED } from "../support/managed.js";
import { bin, commands, until } from "../support/process.js";

const CONFIG = `${MANAGED}server 127.127.1.0\nserver 192.0.2.250\nrestrict 203.0.113.9 limited\nrestrict 203.0.113.8 ntpport`;
const RULE = "203.0.113.0 255.255.255.0";

/** Each with what the daemon logs. */
const IDLE = {
  "enable pps": "enable pps has no effect",
  "enable bclient pps": "enable pps has no effect",
  "enable bclient calibrate": "enable calibrate has no effect",
  "enable kernel": "enable kernel has no effect",
  "disable kernel": "disable kernel has no effect",
  "enable ntp": "started without the clock",
  [`restrict ${RULE} kod`]: "kod has no effect without limited",
  "delrestrict 0.0.0.0 0.0.0.0": "cannot be deleted",
  "fudge 127.127.1.0 time1 0.5": "time1 has no effect",
  "fudge 127.127.1.0 flags 4": "flag3 has no effect",
  "addserver 192.0.2.250": "192.0.2.250 is a source already",
  "addrefclock 127.127.1.1 3": "a mode or ttl has no effect",
  "broadcast 192.0.2.255 2 prefer": "prefer has no effect on a broadcast",
};
/** Classic ntpdc cannot send these. */
const OURS_ONLY = {
  [`restrict ${RULE} mssntp`]: "mssntp has no effect",
  "unrestrict 203.0.113.8 255.255.255.255 ntpport": "without a flag to take away",
};
const MISSING = [`delrestrict ${RULE}`, `unrestrict ${RULE} noquery`, "requestkey 3", "controlkey 3"];
/** What is asked for is so afterwards. */
const DONE = [
  "disable pps",
  "disable calibrate",
  "restrict 203.0.113.9 255.255.255.255 kod",
  "fudge 127.127.1.0 val1 9",
];

test.concurrent.for(["our", "classic"])(
  "%s ntpdc is not told done! of a setting that has no effect",
  async (whose, { expect }) => {
    const on = await newHost();
    on.write("ntp.keys", MANAGED_KEYS);
    const host = await startDaemon("ours", CONFIG, on);
    const ask = async (...lines) => {
      const file = whose === "our" ? bin("ntpdc") : peer("classic-ntpdc");
      const { stdout, stderr } = await host.run(file, ["-n", ...commands(...SIGNED, ...lines), "127.0.0.1"]);
      return stdout + stderr;
    };
    const settings = async () =>
      (await ask("sysinfo", "listpeers", "reslist", "clockstat 127.127.1.0"))
        .split("\n")
        .filter((line) => /flags|fudge|^(client|broadcast) |203\.0/.test(line));
    const before = await settings();
    expect(before.length).toBeGreaterThan(5);

    for (const [line, reason] of Object.entries({ ...IDLE, ...(whose === "our" && OURS_ONLY) })) {
      const logged = host.daemon.stderr.length;
      const said = await ask(line);
      expect(said, line).toContain("***Server doesn't implement this request");
      if (whose === "our") expect(said).toContain("would have no effect");
      await until(() => host.daemon.stderr.slice(logged).includes(reason), reason, 30);
    }
    for (const line of MISSING) expect(await ask(line), line).toContain("data not found");
    expect(await settings()).toEqual(before);
    for (const line of DONE) expect(await ask(line), line).toBe("done!\n");
    expect(await ask("reslist")).toMatch(/203\.0\.113\.9 .*limited, kod/);
  },
);
