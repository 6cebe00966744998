/** @module-tag slow */
import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { ours, scratch } from "../support/process.js";
import { htpdateBy, ROUTES, webServer } from "../support/web.js";

const htpdate = (...args) => ours("htpdate", ["-i", "0", ...args]);
const json = async (...args) => JSON.parse((await htpdate("--json", ...args)).stdout);

test.concurrent.for(Object.keys(ROUTES))(
  "the true offset is within the error bound, and one connection is reused: %s",
  async (route, { expect }) => {
    const { offset, error, server, proxy, stderr } = await htpdateBy(route, -7.37, 3);
    expect(stderr).toBe("");
    expect(Math.abs(offset + 7.37)).toBeLessThan(error + 0.002);
    expect(server.requests.map(({ method, httpVersion }) => `${method} ${httpVersion}`)).toEqual(
      Array(3).fill(route === "HTTP/2" ? "HEAD 2.0" : "HEAD 1.1"),
    );
    expect(new Set(server.requests.map(({ port }) => port)).size).toBe(1);
    expect(proxy?.requests[0]).toBe(proxy && (route === "proxy" ? "HEAD" : "CONNECT"));
  },
);

test("a site that disagrees is outvoted, and two sites that disagree give no result", async () => {
  const [a, b, falseticker] = await Promise.all([2, 2.2, 90].map((offset) => webServer({ offset })));
  const { offset, sites } = await json("-c", "1", a.url, b.url, falseticker.url);
  expect(Math.abs(offset - 2)).toBeLessThan(1.5);
  expect(sites.map(({ failure }) => failure)).toEqual([null, null, "it disagrees with the majority"]);
  expect(await json("-c", "1", a.url, falseticker.url)).toMatchObject({ ok: false, offset: null });
});

test.for([
  [{ headers: { age: "3" } }, "come from a cache"],
  [{ headers: { date: "$(touch owned) 1" } }, "no usable Date"],
  [{ status: 502 }, "HTTP status 502"],
  [undefined, "no response within 1000 ms"],
])("the response %j gives no result, and the error says why", async ([response, message]) => {
  const { url } = await webServer({ respond: () => response });
  expect(await htpdate("-c", "1", "-T", "1000", url)).toEqual({
    status: 1,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
});

test("-s runs the -C command with the corrected time, only if the offset reaches the threshold", async () => {
  const { url } = await webServer({ offset: 86_400 });
  const { path } = scratch();
  const set = (...args) =>
    htpdate("-c", "1", "-s", "-C", `[echo ]YYYY-MM-DDTHH:mm:ss.SSS[Z >${path("set")}]`, ...args, url);
  expect((await set("-t", "90000000")).stdout).toContain("was not changed");
  expect(existsSync(path("set"))).toBe(false);
  expect((await set()).stdout).toContain("the clock was set");
  expect(
    Math.abs(Date.parse(readFileSync(path("set"), "utf8").trim()) - Date.now() - 86_400_000),
  ).toBeLessThan(60_000);
  expect(await htpdate("-c", "1", "-s", "-C", "[exit 3]", url)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("status 3"),
  });
});

test("redirects are followed only with -R, and at most 10 times", async () => {
  const target = await webServer({ offset: 100 });
  const moved = await webServer({ respond: () => ({ status: 302, headers: { location: target.url } }) });
  const loop = await webServer({ respond: () => ({ status: 302, headers: { location: "/" } }) });
  expect((await json("-c", "1", moved.url)).offset).toBeLessThan(50);
  expect((await json("-c", "1", "-R", moved.url)).offset).toBeGreaterThan(50);
  expect((await htpdate("-R", loop.url)).stderr).toContain("more than 10 times");
});

test("-r retries a failed request", async () => {
  const flaky = () =>
    webServer({
      respond(request, count) {
        if (count > 1) return {};
        request.socket.destroy();
        return undefined;
      },
    });
  expect((await htpdate("-c", "1", (await flaky()).url)).status).toBe(1);
  expect((await htpdate("-c", "1", "-r", "1", (await flaky()).url)).status).toBe(0);
});

test("an untrusted certificate needs -k, and https is the default", async () => {
  const host = (await webServer({ tls: true })).url.slice("https://".length);
  expect((await htpdate("-c", "1", host)).stderr).toContain("-k accepts");
  expect((await htpdate("-c", "1", "-k", host)).status).toBe(0);
});

test("using https with a plain HTTP server suggests http://", async () => {
  const host = (await webServer()).url.slice("http://".length);
  expect((await htpdate("-c", "1", host)).stderr).toContain("for plain HTTP, write http://");
});

test("-p, -m and -u set the protocol, method and User-Agent, and a password is sent but not shown", async () => {
  const { url, requests } = await webServer();
  const result = await htpdate(
    "-v",
    "-c",
    "1",
    "-p",
    "http",
    "-m",
    "get",
    "-u",
    "probe",
    `me:hunter2@${url.slice(7)}/a?token=hunter2`,
  );
  expect(requests).toMatchObject([
    {
      method: "GET",
      url: "/a?token=hunter2",
      headers: { "user-agent": "probe", authorization: `Basic ${btoa("me:hunter2")}` },
    },
  ]);
  expect(JSON.stringify(result)).not.toContain("hunter2");
  expect((await htpdate("-V")).stdout).toMatch(/^htpdate \d/);
});
