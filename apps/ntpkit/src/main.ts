import { Program, UsageError } from "@ntpkit/cli";
import { demo } from "./demo/demo.js";

const program = new Program({
  name: "ntpkit",
  summary: "The NTP administrator's toolkit.",
  operands: "<command>",
  options: [],
  notes: "Commands:\n  demo  Show ntp-keygen, ntpd, ntp-wait and ntpq at work, on loopback only",
});

await program.run(({ operands: [command, extra] }) => {
  if (command !== "demo")
    throw new UsageError(
      command === undefined ? "name a command, such as demo" : `unknown command "${command}"`,
    );
  if (extra !== undefined) throw new UsageError(`unexpected argument "${extra}"`);
  return demo();
});
