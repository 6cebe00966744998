import { createHash } from "node:crypto";
import { bin, scratch, start, until } from "./process.js";
import { udpServer } from "./udp.js";

function stamp(packet, at, offset) {
  const seconds = (performance.timeOrigin + performance.now()) / 1000 + offset + 2_208_988_800;
  packet.writeUInt32BE(Math.floor(seconds) % 2 ** 32, at);
  packet.writeUInt32BE(Math.floor((seconds % 1) * 2 ** 32), at + 4);
}

/** A time server made by hand, `offset` seconds ahead of this machine. It admits to 50 ms of error, which covers a busy test machine. */
export function timeServer({ dispersion = 0.05, md5, silent, address, port, clock, ...fixed } = {}) {
  const respond = (request) => {
    if (request.length < 48 || silent?.()) return [];
    const { offset = 0, leap = 0, stratum = 1, refid = "TEST" } = { ...fixed, ...clock?.() };
    const reply = Buffer.alloc(48);
    reply.set([(leap << 6) | (request[0] & 0x38) | 4, stratum, request[2], 0xec]);
    reply.writeUInt32BE(Math.round(dispersion * 0x10000), 8);
    reply.write(refid, 12, 4, "latin1");
    request.copy(reply, 24, 40, 48);
    for (const at of [16, 32, 40]) stamp(reply, at, offset);
    return [
      md5
        ? Buffer.concat([
            reply,
            request.subarray(48, 52),
            createHash("md5").update(md5).update(reply).digest(),
          ])
        : reply,
    ];
  };
  return udpServer(respond, { address, port });
}

export const clientRequest = (version = 4) => Buffer.alloc(48, 7).fill((version << 3) | 3, 0, 1);

export const serverLines = (servers, options = "iburst") =>
  servers.map(({ host }) => `server ${host} ${options}\n`).join("");

/** Our daemon on loopback. It always has --no-clock. */
export async function startNtpd(config, { files = {}, port = 0, args = [], env = {} } = {}) {
  const folder = scratch({ ...files, "ntp.conf": config });
  const options = ["-n", "--no-clock", "--port", `${port}`, "-I", "127.0.0.1", "-c", "ntp.conf", ...args];
  const daemon = start(bin("ntpd"), options, { cwd: folder.folder, env });
  const [, host] = await until(
    () => /listening on (\S+)\n/i.exec(daemon.stderr),
    () => `ntpd:\n${daemon.stderr}`,
    30,
  );
  return { ...folder, daemon, host, port: Number(host.split(":")[1]) };
}
