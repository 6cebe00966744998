import { beforeAll, expect, test } from "vitest";
import { timeServer } from "../support/daemon.js";
import { bin, ours } from "../support/process.js";
import { controlReply } from "../support/replay.js";
import { inTerminal } from "../support/terminal.js";
import { closedPort, udpServer } from "../support/udp.js";

const COUNT = 20;
const CODES = [
  "rate-limited",
  "denied",
  "key-mismatch",
  "unreachable",
  "denied",
  "source-unsynchronised",
  "unresolved-name",
  "unresolved-name",
];
let daemon;
let denying;

// The daemon reports the first three causes. Only a test request finds the next three. Its last source is selected.
beforeAll(async () => {
  denying = await timeServer({ stratum: 0, leap: 3, refid: "DENY" });
  const failing = [
    ...["RATE", "DENY", "AUTH"].map((refid, index) => `srcadr=127.0.1.${index + 1}, refid=${refid}`),
    ...[await closedPort(), denying.port, (await timeServer({ leap: 3 })).port].map(
      (port) => `srcadr=127.0.0.1, srcport=${port}`,
    ),
    "srcadr=0.0.0.0, refid=DNS",
    "srcadr=0.0.0.0, refid=DNS",
  ];
  const statusOf = (id) => (id === COUNT ? 0x9614 : id > failing.length ? 0x9414 : 0x8011);
  daemon = await udpServer((request) => {
    if ((request[0] & 7) !== 6 || request[0] === 6) return [];
    const id = request.readUInt16BE(6);
    const ids = Array.from({ length: COUNT }, (_, index) => index + 1);
    if ((request[1] & 31) === 1)
      return [
        controlReply(
          request,
          ids.map((each) => String.fromCharCode(0, each, statusOf(each) >> 8, statusOf(each) & 255)).join(""),
        ),
      ];
    if (id === 0)
      return [
        controlReply(request, `version="ntpkit", stratum=2, refid=127.0.1.20, peer=${COUNT}, offset=0.1`),
      ];
    const variables = failing[id - 1] ?? `srcadr=127.0.1.${id}, reach=0xff, stratum=1, refid=GPS`;
    return [controlReply(request, `hmode=3, hpoll=6, ${variables}`, { status: statusOf(id) })];
  });
});

const watch = (columns = 80) => inTerminal(bin("ntpkit"), ["watch", "-i", "0.2", daemon.host], { columns });

test("each source's state is doctor's, for one test request, and f shows doctor's findings", async () => {
  const terminal = watch();
  await terminal.shows(new RegExp(CODES.map((code) => ` ${code.replace("source-", "")} `).join(".*\n.*")));
  terminal.resize(200, 50);
  terminal.type("f");
  await terminal.shows(/Esc back/);
  expect(denying.requests).toHaveLength(1);
  const { findings } = JSON.parse(
    (await ours("ntpkit", ["doctor", "--json", "-t", "0.5", daemon.host])).stdout,
  );
  const aboutSources = findings.filter(({ code }) => CODES.includes(code));
  expect(aboutSources.map(({ code }) => code)).toEqual(CODES.slice(0, -1));
  for (const { message } of aboutSources) expect(terminal.text()).toContain(message);
});

test("keeps the selected source and the cursor on the screen, and reaches the rest by keys", {
  tags: ["slow"],
}, async () => {
  const terminal = watch();
  await terminal.shows(
    /\(f: 6 more\)\n.*\n \* 127.0.1.20 +selected .*↑↓ 7 more sources.*Enter details {2}f findings/s,
  );
  terminal.type("j".repeat(8));
  await terminal.shows(/>\+ 127.0.1.9 .*\nserver, refid GPS.*\nassociation 9;.* 9\/20/s);
  for (const [columns, rows] of [
    [50, 12],
    [200, 8],
    [50, 6],
  ]) {
    terminal.resize(columns, rows);
    terminal.type("g");
    await terminal.shows(
      /SYNCHRONISED.*> {2}127.0.1.1 +rate-limited.*\* 127.0.1.20 .* 1\/20 .*f findings.*q quit$/s,
    );
    terminal.type("G");
    await terminal.shows(/>\* 127.0.1.20 .* 20\/20/s);
  }
  terminal.resize(50, 16);
  terminal.type("\r");
  await terminal.shows(/── 127.0.1.20.*association 20.*offset, ms.*Esc back/s);
  terminal.type("f");
  await terminal.shows(/warning: 127.0.1.1 is rate-limiting.*↑↓ lines 1-/s);
  terminal.type("G");
  await terminal.shows(/no address for a server.*lines \d+-(\d+)\/\1 /s);
  terminal.type("\x1b");
  await terminal.shows(/20\/20/);
  terminal.type("q");
  expect(await terminal.exited).toBe(0);
});
