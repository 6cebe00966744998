import type { ChildProcess } from "node:child_process";
import type { Socket } from "node:dgram";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Program, print, UsageError } from "@ntpkit/command-line";
import { readKey } from "@ntpkit/symmetric";
import { Stage } from "./stage.js";
import { startUpstream } from "./upstream.js";

/** Each upstream server's distance from this machine's clock, in seconds. The last is the falseticker. */
const OFFSETS = [0.0121, 0.0124, 0.0119, 0.75];

/** Where the daemon listens, from its log. */
function addressOf(daemon: ChildProcess): Promise<string> {
  return new Promise((resolve, reject) => {
    let log = "";
    daemon.stderr?.on("data", (chunk: Buffer) => {
      log += chunk;
      const address = /listening on (\S+)\n/.exec(log)?.[1];
      if (address) resolve(address);
    });
    daemon.on("close", () => reject(new Error(`ntpd stopped early:\n${log}`)));
  });
}

async function demo(): Promise<number> {
  const stage = new Stage();
  const upstreams: Socket[] = [];
  try {
    stage.say("Make keys.");
    await stage.run("ntp-keygen", "-M", "--type", "AES128CMAC");
    const key = readKey(join(stage.folder, "ntp.keys"), 1);

    stage.say("Four servers run on loopback. Three say that this clock is 12 ms slow, and one lies.");
    for (const [index, offset] of OFFSETS.entries())
      upstreams.push(await startUpstream(`127.0.0.${11 + index}`, offset, key));
    const servers = upstreams.map(
      (socket) => `server ${socket.address().address}:${socket.address().port} iburst key 1\n`,
    );
    const config = `keys ntp.keys\ntrustedkey 1\n${servers.join("")}`;
    writeFileSync(join(stage.folder, "ntp.conf"), config);
    print(`$ cat ntp.conf\n${config}`);

    stage.say("Start the daemon on a free port. With --no-clock it leaves this machine's clock alone.");
    const options = ["-n", "--no-clock", "--port", "0", "-I", "127.0.0.1", "-c", "ntp.conf"];
    const daemon = await addressOf(stage.start("ntpd", options, ["ignore", "ignore", "pipe"]));

    stage.say("Wait until it is synchronised, as a boot would.");
    await stage.run("ntp-wait", "-v", "--timeout", "30", daemon);

    stage.say("Ask it about its sources (* selected, + candidate, x falseticker), and about itself.");
    await stage.run("ntpq", "-pn", daemon);
    print("\n");
    await stage.run("ntpq", "-n", "-c", "rv", daemon);

    if (process.stdin.isTTY && process.stdout.isTTY) {
      stage.say("Your turn. Try peers, sysinfo, rv &1 or help. Tab completes, and quit ends the demo.");
      await stage.run("ntpq", "-n", daemon);
    }
    return 0;
  } finally {
    await stage.stopAll();
    for (const socket of upstreams) socket.close();
  }
}

await new Program({
  name: "ntpkit demo",
  summary: "Show ntp-keygen, ntpd, ntp-wait and ntpq at work, on loopback only.",
  operands: "",
  options: [],
}).run(({ operands: [extra] }) => {
  if (extra !== undefined) throw new UsageError(`unexpected argument "${extra}"`);
  return demo();
});
