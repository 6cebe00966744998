import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { readConfigWithErrors } from "@ntpkit/config";
import { encodeMessage, Opcode } from "@ntpkit/mode6";
import { keyFromPassword, MD5, sign } from "@ntpkit/symmetric";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { describeConfigErrors } from "../src/index.js";
import { createTestDaemon } from "./support.js";

const KEYS = "1 MD5 first\n2 MD5 second\n3 MD5 third";
const start = (config) =>
  createTestDaemon({ "ntp.conf": config, k: KEYS, "more.conf": "restrict 192.0.2.66 ignore" });

const timeRequest = Buffer.alloc(48, 7).fill(0x23, 0, 1);
const controlRequest = (opcode, text, signMessage?) =>
  encodeMessage(
    {
      leap: 0,
      version: 2,
      opcode,
      sequence: 1,
      status: 0,
      association: 0,
      offset: 0,
      data: Buffer.from(text),
    },
    signMessage,
  );
const signedChange = (id, secret) =>
  controlRequest(Opcode.configure, "tos minclock 2", (bytes) =>
    sign(bytes, keyFromPassword(id, MD5, secret)),
  );

/** Each request, with a check of whether a reply grants it. */
const REQUESTS = {
  time: [timeRequest, (reply) => reply[1] !== 0 || reply.toString("latin1", 12, 16) === "INIT"],
  "signed time": [sign(timeRequest, keyFromPassword(3, MD5, "third")), (reply) => reply.length > 52],
  query: [controlRequest(Opcode.readVariables, "stratum"), (reply) => reply.includes("stratum=")],
  "change by 1": [signedChange(1, "first"), (reply) => reply.includes("Succeeded")],
  "change by 2": [signedChange(2, "second"), (reply) => reply.includes("Succeeded")],
  mode7: [Buffer.of(0x17, 0, 3, 4, 0, 0, 0, 0), (reply) => reply.length > 8],
};
const CLIENTS = ["127.0.0.1", "::1", "192.0.2.7", "192.0.2.66", "198.51.100.1", "2001:db8::7", "2001:db9::7"];

const listGrants = ({ ask }) =>
  CLIENTS.flatMap((client) =>
    Object.entries(REQUESTS).flatMap(([name, [request, isGranted]]) =>
      ask(request, client).some((reply) => isGranted(Buffer.from(reply))) ? `${name} for ${client}` : [],
    ),
  );

const listUnauthenticatedSources = ({ view }) =>
  view.settings.sources
    .filter(
      ({ statement: { directive, options } }) => directive !== "refclock" && !options.key && !options.nts,
    )
    .map(({ statement }) => statement.host.host);

test.for([
  ["server 127.127.29.0", /GPS_PALISADE, is not supported; run "gpsd/, false],
  ["authenticate no", /"authenticate" is from NTPv3/, false],
  ["logconfig =syncstatus + sysevents", /is not a log class/, false],
  ["Use public servers from the pool", /"Use" is not a directive/, false],
  ["keys k\ntrustedkey 9\nserver 192.0.2.9 key 9", /key 9 is not in the key file/, false],
  ["server 192.0.2.9 kye 1", /no option "kye"/, false],
  ["drfitfile /var/lib/ntp/drift", /drfitfile/, false],
  ["Servers", /"Servers" is not/, false],
  ["maxpoll 10", /add it to each server or pool line/, false],
  ["restrict default nomodify\nmaxpoll 10", /"maxpoll" is an option/, false],
  ["restrict default nomodify\nversion 4", /"version" is not/, false],
  ["keyfile /etc/chrony.keys", /"keyfile" is not/, false],
  ["192.0.2.9", /is not a directive/, false],
  ["/var/lib/ntp/drift", /is not a directive/, false],
  ["disable monitr", /monitr/, false],
  ["controlkey none", /controlkey must be/, false],
  ["End of the servers", /unexpected argument/, false],
  ["includefile missing\nrestrict default nomodify", /missing cannot be read/, false],
  ["restrict -4 default\nrestrict -6 default\nincludefile missing", /missing cannot be read/, false],
  ["restrict -6 default ignore\nincludefile missing", /missing cannot be read/, true],
  ["restrict default\ninclduefile acl.conf", /inclduefile/, true],
  ["restrict default\nincludefile ntp.conf extra", /unexpected argument/, true],
  ["restrict default nomodify\nnoquery", /"noquery" is not/, true],
  ["restrict default nomodify\n# and\nnoqeury", /"noqeury" is not/, true],
  ["restrict default nomodify\nippeerlimit 0", /"ippeerlimit" is not/, true],
  ["driftfile /driftrestrict default ignore", /driftfile must be/, true],
  ["delrestrict 192.0.2.0 mask", /mask needs a value/, true],
  ["tos\0\0\0", /control character/, true],
  ["interface ignore \\", /backslash does not continue/, true],
  ["restrict default\nincludefile /etc/ntp/\\", /cannot be read/, true],
  ["untru tedkey 3", /"untru" is not/, true],
  ["include acl.conf", /"include" is not/, true],
  ["deny all", /"deny" is not/, true],
  ["includefile missing", /missing cannot be read/, true],
  ["restrict default noqeury", /noqeury/, true],
  ["restrcit default ignore", /restrcit/, true],
  ["restrict defualt ignore", /defualt/, true],
  ["interface ignore", /ignore needs a value/, true],
])(
  "the invalid line %j is skipped, and limits service to loopback only if it concerns access",
  ([line, message, isLoopbackOnly]) => {
    const daemon = start(`server 192.0.2.1\n${line}`);
    expect(daemon.view.settings.errors).toMatchObject([{ message: expect.stringMatching(message) }]);
    expect(daemon.view.engine.sources.map(({ spec }) => spec.endpoint.address)).toEqual(["192.0.2.1"]);
    expect(["127.0.0.1", "192.0.2.7"].map((client) => daemon.ask(timeRequest, client).length)).toEqual([
      1,
      isLoopbackOnly ? 0 : 1,
    ]);
  },
);

test.for([
  ["nts disable\nnts enable", true],
  ["nts enable\nnts disable", false],
  ["nts disable\nnts enable\nnts mintls TLS1.3", true],
  ["nts enable\nnts disable\nnts mintls TLS1.3", false],
])(
  "as in NTPsec, the last enable or disable in %j decides whether a certificate is needed",
  ([config, isNeeded]) => {
    const messages = start(config).view.settings.errors.map(({ message }) => message);
    expect(messages).toEqual(isNeeded ? [expect.stringContaining("nts enable needs cert and key")] : []);
  },
);

test("an include that cannot be read is told from a missing one, and neither hides the rest of its directory", () => {
  const directory = mkdtempSync(join(tmpdir(), "ntpkit-test-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  symlinkSync("absent", join(directory, "a.conf"));
  symlinkSync("b.conf", join(directory, "b.conf"));
  writeFileSync(join(directory, "c.conf"), "restrict default ignore");
  writeFileSync(join(directory, "main"), `includefile "${directory}"`);
  expect(readConfigWithErrors(join(directory, "main"))).toMatchObject({
    statements: [{ text: "restrict default ignore" }],
    errors: [
      { line: 1, isMissingInclude: true, isAccessLine: false },
      { line: 1, isMissingInclude: false, isAccessLine: true },
    ],
  });
});

test("correcting the error and reloading serves the network again", () => {
  const daemon = start("restrict default noqeury");
  daemon.reload({ "ntp.conf": "restrict default noquery" });
  expect([daemon.view.settings.errors, daemon.ask(timeRequest, "192.0.2.7").length]).toEqual([[], 1]);
});

const VALID_LINES = `keys k
trustedkey 1 2 3
untrustedkey 3
controlkey 2
controlkey 1
enable mode7
disable mode7
server 192.0.2.1 iburst key 1
server a.example nts
pool b.example iburst
refclock shm unit 2 refid GPS
restrict default nomodify noquery
restrict -6 default ignore
restrict 192.0.2.0 mask 255.255.255.0 nomodify
restrict 2001:db8::/32 notrust noquery
restrict 127.0.0.1
restrict ::1 nomodify
includefile more.conf
tos minclock 1`.split("\n");

/** Typing errors, a wrapped line, and bytes that are not text. Each gives the text that replaces the line. */
const MISTAKES = [
  (line, at, key) => line.slice(0, at) + key + line.slice(at),
  (line, at, key) => line.slice(0, at) + key + line.slice(at + 1),
  (line, at) => line.slice(0, at) + line.slice(at + 1),
  (line, at) => line.slice(0, at) + (line[at + 1] ?? "") + line[at] + line.slice(at + 2),
  (line, at) => line.slice(0, at) + line.slice(at).replace(" ", "\n"),
  (line, at) => line.slice(0, at) + line.slice(at).replace(" ", " \\\n  "),
  (line, at) => `${line.slice(0, at)}\0\0\0${line.slice(at + 3)}`,
];

test("one mistake never prevents startup, and a reported error never widens access", {
  tags: ["slow"],
}, () => {
  const intact = start(VALID_LINES.join("\n"));
  expect(intact.view.settings.errors).toEqual([]);
  const granted = listGrants(intact);
  const unsigned = listUnauthenticatedSources(intact);
  expect(granted).toEqual(expect.arrayContaining(["change by 1 for 127.0.0.1", "query for 192.0.2.7"]));
  const keys = fc.constantFrom(...'aeikrstx019 .,:/-"é');
  const mistakes = fc.tuple(fc.nat(VALID_LINES.length - 1), fc.constantFrom(...MISTAKES), fc.nat(), keys);
  const lines = mistakes.map(([index, mistake, at, key]) => [
    index,
    mistake(VALID_LINES[index], at % VALID_LINES[index].length, key),
  ]);
  const property = fc.property(lines, ([index, line]) => {
    const daemon = start(VALID_LINES.with(index, line).join("\n"));
    const { errors, statements } = daemon.view.settings;
    // It may have become another valid line, or the name of a file that is missing.
    if (errors.length === 0 || errors.every((each) => each.isMissingInclude)) return;
    if (
      !line.includes("\n") &&
      statements.some((each) => each.file === "ntp.conf" && each.line === index + 1)
    )
      return;
    // Loopback is served the time, whichever line is skipped.
    expect(
      listGrants(daemon).filter((grant) => !granted.includes(grant) && !/time for (127|::1)/.test(grant)),
    ).toEqual([]);
    expect(listUnauthenticatedSources(daemon).filter((host) => !unsigned.includes(host))).toEqual([]);
  });
  fc.assert(property, { numRuns: 3000, seed: 1 });
});

test("a stray option or timekeeping line, wherever it stands, leaves every client's access as it was", {
  tags: ["slow"],
}, () => {
  const granted = listGrants(start(VALID_LINES.join("\n")));
  for (const line of [
    "maxpoll 10",
    "iburst",
    "makestep 1 3",
    "tinker panic",
    "includefile /etc/ntp/crypto/pw",
  ])
    for (let index = 0; index <= VALID_LINES.length; index += 1)
      expect(
        listGrants(start(VALID_LINES.toSpliced(index, 0, line).join("\n"))),
        `${line} at ${index}`,
      ).toEqual(granted);
});

test.for(["nts", "key 1", "prefer key 1", "key first"])(
  "a source is skipped if its option %j has wrapped onto the next line",
  (end) => {
    expect(start(`keys k\ntrustedkey 1\nserver 192.0.2.1\n${end}`).view.engine.sources).toEqual([]);
  },
);

test("an NTS source is skipped if ca is misspelt, and a key is skipped if its addresses have wrapped onto the next line", () => {
  expect(start("server 192.0.2.1 nts\nnts cq authority").view.engine.sources).toEqual([]);
  const { keyFile } = createTestDaemon({ "ntp.conf": "keys k", k: "1 MD5 first\n192.0.2.1\n2 MD5 second" })
    .view.settings;
  expect([...keyFile.keys.keys()]).toEqual([2]);
});

test.for(["server 192.0.2.1 key sesame", "trustedkey 1 sesame", "controlkey sesame", "crypto pw\nsesame"])(
  "the error message for %j does not reveal the secret",
  (config) => {
    expect(
      start(config)
        .view.settings.errors.map(({ message }) => message)
        .join(),
    ).toMatch(/^(?!.*sesame).+/);
  },
);

test("another host can read the number of configuration errors, but not their text", () => {
  const { ask } = start("restrict default\ntos nonsense");
  const read = (client) =>
    Buffer.concat(
      ask(controlRequest(Opcode.readVariables, ""), client).map((each) => each.subarray(12)),
    ).toString();
  expect(read("127.0.0.1")).toContain("nonsense");
  expect(read("192.0.2.7")).toMatch(/^(?!.*nonsense).*faults=1/s);
});

test("a skipped restrict line does not block the daemon's sources, and a misspelt disable leaves the clock unsteered", () => {
  const { restrictions } = start("restrict default ignore\nrestrict source nomodfy").view;
  expect(restrictions.match({ address: "192.0.2.1", port: 123 }, "source").bits).toBe(0);
  expect(start("disabel ntp").view.settings.flags.ntp).toBe(false);
});

test.for([
  ["maxpoll 10\nrestrcit default ignore", /invalid line at .*ntp\.conf:2 may have been meant to restrict/],
  ["maxpoll 10\nincludefile absent", /included at .*ntp\.conf:2 is missing, and no "restrict default"/],
  ["includefile absent\nrestrict default noqeury", /invalid line at .*ntp\.conf:2 /],
])("the log names the line of %j that limits service to loopback", ([config, message]) => {
  expect(describeConfigErrors(start(config).view.settings).at(-1)).toMatch(message);
});
