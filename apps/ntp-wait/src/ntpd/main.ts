import { dirname, join } from "node:path";
import { chosenFamily, Program, VERSION } from "@ntpkit/command-line";
import { formatConfig } from "@ntpkit/config";
import { Daemon } from "@ntpkit/daemon";
import { openHost, PORTABLE_HOST, replaceFile } from "@ntpkit/system";
import { describeFailure, formatProblem } from "@ntpkit/text";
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

function followDebugSignals(logger: Logger): void {
  process.on("SIGUSR1", () => logger.changeDebugLevel(1));
  process.on("SIGUSR2", () => logger.changeDebugLevel(-1));
}

await program.run(async ({ options, operands, trailing = [] }) => {
  const report = reporter();
  const debugLevel = options.setDebugLevel ?? options.debugLevel ?? 0;
  const onlyReads = options.check || options.saveconfigquit !== undefined;
  if (!(report || options.nofork || options.quit || debugLevel > 0 || onlyReads))
    return detach(options.waitSync, program.warn);

  const logger = new Logger(debugLevel, report && ((level, line) => report({ level, line })));
  if (!onlyReads) followDebugSignals(logger);
  try {
    const host = onlyReads ? PORTABLE_HOST : openHost();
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
    logger.write("error", describeFailure(error));
    return 1;
  }
  return 0;
});
