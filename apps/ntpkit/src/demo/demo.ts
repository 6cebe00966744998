import type { ChildProcess } from "node:child_process";
import type { Socket } from "node:dgram";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Program, print, UsageError } from "@ntpkit/command-line";
import { readKey } from "@ntpkit/symmetric";
import { loopbackAddress } from "@ntpkit/system";
import { CommandRunner } from "./command-runner.js";
import { startUpstream } from "./upstream.js";

/** Each upstream server's offset from this machine's clock, in seconds. The last is the falseticker. */
const OFFSETS = [0.0121, 0.0124, 0.0119, 0.75];

/** Waits for the daemon to log the address on which it listens. */
function waitForAddress(daemon: ChildProcess): Promise<string> {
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
  const runner = new CommandRunner();
  const upstreams: Socket[] = [];
  try {
    runner.printStep("Generate keys.");
    await runner.run("ntp-keygen", "-M", "--type", "AES128CMAC");
    const key = readKey(join(runner.directory, "ntp.keys"), 1);

    runner.printStep(
      "Four servers run on loopback. Three show this clock 12 ms behind, and one is a falseticker.",
    );
    for (const [index, offset] of OFFSETS.entries())
      upstreams.push(await startUpstream(loopbackAddress(11 + index), offset, key));
    const servers = upstreams.map(
      (socket) => `server ${socket.address().address}:${socket.address().port} iburst key 1\n`,
    );
    const config = `keys ntp.keys\ntrustedkey 1\n${servers.join("")}`;
    writeFileSync(join(runner.directory, "ntp.conf"), config);
    print(`$ cat ntp.conf\n${config}`);

    runner.printStep(
      "Start the daemon on a free port. With --no-clock it leaves this machine's clock alone.",
    );
    const options = ["-n", "--no-clock", "--port", "0", "-I", "127.0.0.1", "-c", "ntp.conf"];
    const daemon = await waitForAddress(runner.start("ntpd", options, ["ignore", "ignore", "pipe"]));

    runner.printStep("Wait until it is synchronised, as a boot would.");
    await runner.run("ntp-wait", "-v", "--timeout", "30", daemon);

    runner.printStep("List its sources (* selected, + candidate, x falseticker) and its system variables.");
    await runner.run("ntpq", "-pn", daemon);
    print("\n");
    await runner.run("ntpq", "-n", "-c", "rv", daemon);

    if (process.stdin.isTTY && process.stdout.isTTY) {
      runner.printStep(
        "Your turn. Try peers, sysinfo, rv &1 or help. Tab completes, and quit ends the demo.",
      );
      await runner.run("ntpq", "-n", daemon);
    }
    return 0;
  } finally {
    await runner.stopAll();
    for (const socket of upstreams) socket.close();
  }
}

await new Program({
  name: "ntpkit demo",
  summary: "Demonstrate ntp-keygen, ntpd, ntp-wait and ntpq, on loopback only.",
  operands: "",
  options: [],
}).run(({ operands: [extra] }) => {
  if (extra !== undefined) throw new UsageError(`unexpected argument "${extra}"`);
  return demo();
});
