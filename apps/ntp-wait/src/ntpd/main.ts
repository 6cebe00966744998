import { dirname, join } from "node:path";
import { chosenFamily, Program, VERSION } from "@ntpkit/cli";
import { formatConfig } from "@ntpkit/config";
import { Daemon } from "@ntpkit/daemon";
import { openHost, PORTABLE_HOST, replaceFile } from "@ntpkit/system";
import { describeError, formatProblem } from "@ntpkit/text";
import { foresee } from "./check.js";
import { loadConfig } from "./configuration.js";
import { detach, reporter } from "./detach.js";
import { Logger } from "./logger.js";
import { OPTIONS, type Options } from "./options.js";
import { serve } from "./service.js";

const program = new Program<Options>({
  name: "ntpd",
  summary: "Keep the system clock right, and serve its time.",
  operands: "[server ...]",
  presets: true,
  options: OPTIONS,
});

await program.run(async ({ options, operands, trailing = [] }) => {
  const report = reporter();
  const debugs = (options.setDebugLevel ?? options.debugLevel ?? 0) > 0;
  const onlyReads = options.check || options.saveconfigquit !== undefined;
  if (!(report || options.nofork || options.quit || debugs || onlyReads))
    return detach(options.waitSync, program.warn);

  const logger = new Logger(debugs, report && ((level, line) => report({ level, line })));
  let [host, status] = [PORTABLE_HOST, 0];
  try {
    if (!onlyReads) host = openHost();
    const config = loadConfig(options, [...operands, ...trailing]);
    const first = { unlimited: options.panicgate, alwaysStep: options.forceStepOnce };
    const daemon = new Daemon({
      version: VERSION,
      servingThread: join(dirname(import.meta.url), "serving-thread.cjs"),
      host,
      log: logger.write,
      family: chosenFamily(options),
      first,
    });
    const warnings = daemon.configure(config).map(formatProblem);
    if (!onlyReads) logger.open(daemon.settings.logFile, host.kernel);
    if (options.check) warnings.push(...foresee(config));
    if (options.check && options.user !== undefined) openHost().kernel?.process.findAccount(options.user);
    if (options.mdns) warnings.push("-m has no effect: the daemon is not announced by mDNS");
    for (const warning of warnings) logger.write("warning", warning);

    // It may hold a password.
    if (options.saveconfigquit !== undefined)
      replaceFile(options.saveconfigquit, formatConfig(config), 0o600);
    if (onlyReads) return 0;
    await serve({ daemon, host, options, log: logger.write, report });
  } catch (error) {
    logger.write("error", describeError(error));
    status = 1;
  }
  // Node.js would wait for a name lookup that hangs.
  setTimeout(() => host.kernel?.process.exit(status), 100).unref();
  return status;
});
