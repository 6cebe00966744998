import { once } from "node:events";
import { readFileSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import { connect } from "node:net";
import { atEnd, ours, scratch } from "./process.js";

export const preciseNow = () => performance.timeOrigin + performance.now();

/** Listens until the test file ends. Gives `ADDRESS:PORT`. */
export async function listening(server, address = "127.0.0.1") {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket));
  await once(server.listen(0, address), "listening");
  atEnd(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `${address}:${server.address().port}`;
}

/** A web server whose clock is `offset` seconds ahead. With `tls`, it also offers HTTP/2. */
export async function webServer({
  offset = 0,
  tls = false,
  address = "127.0.0.1",
  respond = () => ({}),
} = {}) {
  const requests = [];
  const handle = (request, response) => {
    const { method, url, headers, httpVersion } = request;
    requests.push({ method, url, headers, httpVersion, port: request.socket.remotePort });
    const answer = respond(request, requests.length);
    if (!answer) return;
    response
      .writeHead(answer.status ?? 200, {
        date: new Date(preciseNow() + offset * 1000).toUTCString(),
        "content-length": 0,
        ...answer.headers,
      })
      .end();
  };
  if (!tls) return { requests, url: `http://${await listening(http.createServer(handle), address)}` };
  const { folder, path } = scratch();
  await ours("ntp-keygen", ["--san", "127.0.0.1", "--dir", folder]);
  const [cert, key] = ["cert", "key"].map((name) => readFileSync(path(`nts-${name}.pem`)));
  const host = await listening(http2.createSecureServer({ cert, key, allowHTTP1: true }, handle));
  return { requests, url: `https://${host}`, ca: path("nts-ca.pem") };
}

/** A proxy that forwards and tunnels, to loopback only. */
export async function webProxy() {
  const requests = [];
  const server = http.createServer((request, response) => {
    const { method, headers } = request;
    const { port, pathname: path } = new URL(request.url);
    requests.push(method);
    http
      .request({ host: "127.0.0.1", port, path, method, headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      )
      .end();
  });
  server.on("connect", (request, client) => {
    requests.push("CONNECT");
    const upstream = connect({ host: "127.0.0.1", port: Number(request.url.split(":")[1]), noDelay: true });
    client.write("HTTP/1.1 200 OK\r\n\r\n");
    client
      .on("error", () => {})
      .pipe(upstream.on("error", () => {}))
      .pipe(client);
  });
  return { requests, url: `http://${await listening(server)}` };
}

/** htpdate's routes to a server: what each needs. */
export const ROUTES = {
  direct: async () => ({}),
  proxy: async () => ({ proxy: await webProxy() }),
  TLS: async () => ({ tls: true }),
  "HTTP/2": async () => ({ tls: true, args: ["--http2"] }),
  "TLS through a proxy": async () => ({ tls: true, proxy: await webProxy() }),
};

export async function htpdateBy(route, offset, count) {
  const { tls, proxy, args = [] } = await ROUTES[route]();
  const server = await webServer({ offset, tls });
  const env = { http_proxy: proxy?.url, NODE_EXTRA_CA_CERTS: server.ca };
  const { stdout, stderr } = await ours("htpdate", ["--json", "-c", `${count}`, ...args, server.url], {
    env,
  });
  return { ...JSON.parse(stdout), stderr, server, proxy };
}
