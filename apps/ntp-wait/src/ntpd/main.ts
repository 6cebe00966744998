import { collect, integerOption, Option, Program, UsageError, VERSION } from "@ntpkit/cli";
import { readConfig } from "@ntpkit/config";
import { Daemon } from "@ntpkit/daemon";
import { NTP_PORT } from "@ntpkit/packet";

interface Options {
  readonly configfile: string;
  readonly nofork?: boolean;
  readonly clock: boolean;
  readonly port: number;
  readonly interface?: readonly string[];
}

const program = new Program<Options>({
  name: "ntpd",
  summary: "Follow NTP servers, and serve their time.",
  operands: "",
  options: [
    new Option("-c, --configfile <file>", "the configuration").default("/etc/ntp.conf"),
    new Option("-n, --nofork", "stay in the foreground"),
    new Option("--no-clock", "track and serve the true time, and leave the system clock alone"),
    new Option("--port <port>", "the UDP port; 0 takes a free one")
      .argParser(integerOption(0, 0xffff))
      .default(NTP_PORT),
    new Option(
      "-I, --interface <name>",
      "listen only on this interface or address; may be repeated",
    ).argParser(collect),
  ],
});

await program.run(async ({ options, operands }) => {
  if (operands[0] !== undefined) throw new UsageError(`unexpected argument "${operands[0]}"`);
  if (options.clock || !options.nofork) throw new UsageError("this daemon runs only with -n and --no-clock");
  const log = { info: program.warn, warn: program.warn };
  const daemon = new Daemon({
    version: VERSION,
    port: options.port,
    interfaces: options.interface ?? [],
    log,
  });
  const stopped = new Promise((resolve) => process.once("SIGTERM", resolve).once("SIGINT", resolve));
  try {
    await daemon.start(readConfig(options.configfile));
    await stopped;
    return 0;
  } finally {
    daemon.stop();
  }
});
