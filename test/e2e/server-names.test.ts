import dns from "node:dns/promises";
import { readFileSync } from "node:fs";
import { createServer } from "node:tls";
import { exchangeKeys } from "@ntpkit/ntp-client";
import { afterEach, expect, test, vi } from "vitest";
import { ours, scratch } from "../support/process.js";
import { listening, webProxy } from "../support/web.js";

const keys = scratch();
await ours("ntp-keygen", ["--san", "localhost", "--dir", keys.folder]);
const [cert, key, ca] = ["cert", "key", "ca"].map((name) =>
  readFileSync(keys.path(`nts-${name}.pem`), "utf8"),
);

afterEach(() => void vi.restoreAllMocks());

/** Answers every connection with `response`, and records the name in its SNI. */
async function tlsServer(response) {
  const names = [];
  const server = createServer({ cert, key, ALPNProtocols: ["ntske/1", "http/1.1"] }, (socket) => {
    names.push(socket.servername);
    socket.on("error", () => {}).once("data", () => socket.end(response));
  });
  return { names, port: Number((await listening(server)).split(":")[1]) };
}

const record = (type, body) => Buffer.of(0, type, 0, body.length, ...Buffer.from(body));
const responseNaming = (server) =>
  Buffer.concat([
    record(1, [0, 0]),
    record(4, [0, 15]),
    record(5, "cookie"),
    record(6, server),
    record(0, ""),
  ]);
const exchange = ({ port }, name = "localhost") => exchangeKeys({ address: "127.0.0.1", port }, { name, ca });

test.for([
  ["time", ["time."]],
  ["time.example", ["time.example."]],
  ["time.example.", ["time.example."]],
  ["192.0.2.7", []],
])("the time server %s of a key exchange is looked up as %j", async ([name, lookups]) => {
  const lookup = vi.spyOn(dns, "lookup").mockResolvedValue([{ address: "192.0.2.7", family: 4 }]);
  const { endpoints } = await exchange(await tlsServer(responseNaming(name)));
  expect(endpoints).toEqual([{ address: "192.0.2.7", port: 123 }]);
  expect(lookup.mock.calls.map(([host]) => host)).toEqual(lookups);
});

test("if that time server has no address, the error names it", async () => {
  vi.spyOn(dns, "lookup").mockResolvedValue([]);
  await expect(exchange(await tlsServer(responseNaming("time")))).rejects.toThrow(
    "it names the time server time, which has no address",
  );
});

test("a key exchange sends no final dot in SNI", async () => {
  const server = await tlsServer(responseNaming("127.0.0.1"));
  await exchange(server, "localhost.");
  expect(server.names).toEqual(["localhost"]);
});

test.for(["directly", "through a proxy"])("htpdate sends no final dot in SNI, %s", async (route) => {
  const { names, port } = await tlsServer(`HTTP/1.1 200 OK\r\ndate: ${new Date().toUTCString()}\r\n\r\n`);
  const proxy = route === "directly" ? undefined : await webProxy();
  const { stderr } = await ours("htpdate", ["-c", "1", `https://localhost.:${port}`], {
    env: { NODE_EXTRA_CA_CERTS: keys.path("nts-ca.pem"), https_proxy: proxy?.url },
  });
  expect([names, stderr]).toEqual([["localhost"], ""]);
});
