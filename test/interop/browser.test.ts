import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { library } from "../support/consumer.js";
import { ROOT, scratch, start, until } from "../support/process.js";
import { listening, preciseNow } from "../support/web.js";

test("the example page finds a known offset in Chromium", async () => {
  const handle = library("handler").timeHandler(() => preciseNow() + 4321);
  // The page reports what it shows.
  const spy = `<script>setInterval(() => fetch("seen?" + offset.value + "," + error.value), 200)</script>`;
  const page = readFileSync(join(ROOT, "docs/examples/clock.html")) + spy;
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
  const flags = [
    "headless",
    "no-sandbox",
    "disable-gpu",
    "no-first-run",
    "disable-background-networking",
    "remote-debugging-port=0",
    `user-data-dir=${scratch().folder}`,
  ];
  const browser = start("chromium", [...flags.map((flag) => `--${flag}`), `http://${host}/`]);
  const [offset, error] = await until(
    () => shown,
    () => `the page:\n${browser.stderr}`,
  );
  process.kill(-browser.child.pid, "SIGKILL");
  expect(Math.abs(offset - 4321)).toBeLessThanOrEqual(error);
  expect(error).toBeLessThan(1000);
});
