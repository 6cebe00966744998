import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { startNtpd } from "./daemon.js";
import { ours, scratch } from "./process.js";

/** A TCP port on which nothing listens, below the range from which the kernel picks. */
export async function freeTcpPort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 10_000);
    const server = createServer().listen(port, "127.0.0.1");
    if (await once(server, "listening").catch(() => false))
      return once(server.close(), "close").then(() => port);
  }
}

/** Our daemon as an NTS server on loopback. */
export async function startNtsServer({ keys = scratch(), port = 0, env = {} } = {}) {
  if (!existsSync(keys.path("nts-ca.pem")))
    await ours("ntp-keygen", ["--san", "127.0.0.1", "--dir", keys.folder]);
  const kePort = await freeTcpPort();
  const server = await startNtpd(
    `server 127.127.1.0\nnts enable port ${kePort} cert ${keys.path("nts-cert.pem")} key ${keys.path("nts-key.pem")}`,
    { port, env },
  );
  await ours("ntp-wait", [server.host]);
  return { ...server, keys, kePort, ke: `127.0.0.1:${kePort}`, ca: keys.path("nts-ca.pem") };
}
