import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { headlessFlags } from "../support/chromium.js";
import { library } from "../support/consumer.js";
import { ROOT, start, until } from "../support/process.js";
import { loadFixture } from "../support/replay.js";
import { listening, preciseNow } from "../support/web.js";

/** Opens a page in headless Chromium, and closes it once `getReport` returns a value. Returns that value. */
async function openPage(host, getReport) {
  const browser = start("chromium", [...headlessFlags("remote-debugging-port=0"), `http://${host}/`]);
  const report = await until(getReport, () => `the page:\n${browser.stderr}`);
  process.kill(-browser.child.pid, "SIGKILL");
  return report;
}

test("the example page finds a known offset in Chromium", async () => {
  const handle = library("handler").timeHandler(() => preciseNow() + 4321);
  // This script sends the values that the page shows back to the server.
  const reportingScript = `<script>setInterval(() => fetch("seen?" + offset.value + "," + error.value), 200)</script>`;
  const page = readFileSync(join(ROOT, "docs/examples/clock.html")) + reportingScript;
  let shown;
  const host = await listening(
    createServer((request, response) => {
      shown ??= /^\/seen\?(-?\d+),(\d+)$/.exec(request.url)?.slice(1).map(Number);
      if (request.url === "/time") handle(request, response);
      else if (request.url === "/browser.mjs")
        response
          .writeHead(200, { "content-type": "text/javascript" })
          .end(readFileSync(join(ROOT, "dist/browser.mjs")));
      else response.writeHead(200, { "content-type": "text/html" }).end(page);
    }),
  );
  const [offset, error] = await openPage(host, () => shown);
  expect(Math.abs(offset - 4321)).toBeLessThanOrEqual(error);
  expect(error).toBeLessThan(1000);
});

/** This function's source is also run in the page, so it must not refer to anything outside itself. */
function useCodecs({ packet, mode6, mode7 }, recorded) {
  const [time, control, peers] = recorded.map((each) => Uint8Array.from(each));
  const reply = packet.decodePacket(time);
  const latin1Message = mode6.encodeMessage({ opcode: mode6.Opcode.writeVariables, data: "site=\x80\xe9" });
  return [
    packet.formatReferenceId(reply),
    [...packet.encodePacket(reply)],
    mode6.decodeVariables(mode6.joinFragments([mode6.decodeMessage(control)]).data),
    mode6.decodeVariables(mode6.decodeMessage(latin1Message).data),
    mode7.decodeItems(mode7.joinFragments([mode7.decodeMessage(peers)])),
    [...mode7.encodeRequest("peers", [{ address: "2001:db8::1", port: 123 }])],
  ];
}

test("the codecs give the same results for recorded packets in Chromium and in Node.js", async () => {
  const recorded = [
    Buffer.from(loadFixture("signed-exchanges")[0].reply, "hex"),
    Buffer.from(loadFixture("classic-ntpq").common[0].replies[0], "base64"),
    Buffer.from(loadFixture("classic-ntpdc").cases[0].exchanges[0].replies[0], "base64"),
  ].map((each) => [...each]);
  const names = ["packet", "mode6", "mode7"];
  const page = `<script type="module">
    Promise.all([${names.map((name) => `import("/${name}.mjs")`)}])
      .then(([${names}]) => (${useCodecs})({ ${names} }, ${JSON.stringify(recorded)}))
      .catch(String)
      .then((result) => fetch("seen?" + encodeURIComponent(JSON.stringify(result))));
  </script>`;
  let shown;
  const host = await listening(
    createServer(({ url }, response) => {
      if (url.startsWith("/seen?")) shown = JSON.parse(decodeURIComponent(url.slice("/seen?".length)));
      const name = names.find((each) => url === `/${each}.mjs`);
      response
        .writeHead(200, { "content-type": name ? "text/javascript" : "text/html; charset=utf-8" })
        .end(name ? readFileSync(join(ROOT, "dist", `${name}.mjs`)) : page);
    }),
  );
  const result = await openPage(host, () => shown);
  expect(result).toEqual(useCodecs(Object.fromEntries(names.map((name) => [name, library(name)])), recorded));
  expect([result[0], result[3]]).toEqual(["LOOP", { site: "\x80\xe9" }]);
});
