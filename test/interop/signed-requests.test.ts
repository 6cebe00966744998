import { describe, test } from "vitest";
import { newHost, peer, startDaemon } from "../lab/lab.js";
import { bin, commands } from "../support/process.js";

// Where a mode 6 request's MAC starts depends on the request's length, and on the implementation.

/** A 20-byte MAC and a 24-byte one. */
const KEYS = [
  { type: "MD5", secret: "recording" },
  { type: "SHA1", secret: "another-secret" },
];
/** One line of each length modulo 8. */
const LINES = Array.from({ length: 8 }, (_, index) => `tos maxdist 2.${"1".repeat(index + 1)}`);

describe.concurrent.for([
  ...["classic", "ntpsec", "ntpsec13", "ours"].map((kind) => ["our", kind]),
  ...["classic", "ntpsec", "ntpsec13"].map((client) => [client, "ours"]),
])("%s ntpq, and the %s daemon", ([client, kind]) => {
  test.for(KEYS)(
    "a request of each length is applied once, with $type",
    async ({ type, secret }, { expect }) => {
      const host = await newHost();
      const keys = host.write("ntp.keys", `1 ${type} ${secret}\n`);
      const { daemon } = await startDaemon(kind, `keys ${keys}\ntrustedkey 1\ncontrolkey 1`, host);
      // NTPsec's ntpq reads the key's type from the file.
      const login = client.startsWith("ntpsec")
        ? ["-k", keys, "-a", "1"]
        : commands("keyid 1", `keytype ${type}`, `passwd ${secret}`);
      const { stdout, stderr } = await host.run(client === "our" ? bin("ntpq") : peer(`${client}-ntpq`), [
        "-n",
        ...login,
        ...commands(...LINES.map((line) => `:config ${line}`), "ifstats", "reslist"),
        "127.0.0.1",
      ]);
      expect(stdout.match(/Config Succeeded/g), stdout + stderr).toHaveLength(LINES.length);
      expect(stdout).toMatch(/v4wildcard.*0\.0\.0\.0\/0/s);
      expect(stderr).toBe("");
      await daemon.stop();
      expect((daemon.stdout + daemon.stderr).match(/tos maxdist 2\.1+/g)).toEqual(LINES);
    },
  );
});
