import { join } from "node:path";
import { getAddressFamily, Program, VERSION } from "@ntpkit/command-line";
import { formatConfig, type ParsedConfig } from "@ntpkit/config";
import {
  describeConfigErrors,
  describeLoopbackOnly,
  Files,
  findPreflightWarnings,
  readSettings,
  wire,
} from "@ntpkit/daemon";
import { openHost, replaceFile } from "@ntpkit/system";
import {
  describeFailure,
  describeInternalError,
  formatProblem,
  InputError,
  type TextFiles,
} from "@ntpkit/text";
import { loadConfig } from "./configuration.js";
import { connectToParent, detach } from "./detach.js";
import { Logger } from "./logger.js";
import { OPTIONS, type Options } from "./options.js";
import { describeInvocation, reportFiles } from "./reload-request.js";
import { deferSighup, type Reloader, requestReload } from "./reload-socket.js";
import { runService } from "./service.js";

const program = new Program<Options>({
  name: "ntpd",
  summary: "Synchronise the system clock, and serve time to NTP clients.",
  operands: "[server ...]",
  operandCompletion: "host",
  presets: true,
  loadHelp: () => import("./help.js"),
  options: OPTIONS,
});

function handleDebugSignals(logger: Logger): void {
  process.on("SIGUSR1", () => logger.changeDebugLevel(1));
  process.on("SIGUSR2", () => logger.changeDebugLevel(-1));
}

await program.run(async ({ options, operands, trailing = [] }) => {
  const servers = [...operands, ...trailing];
  const load = (from: TextFiles): ParsedConfig => loadConfig(options, servers, from);
  const invocation = describeInvocation(options, servers);
  if (options.reload) {
    const readAsAtStart = (): Files => {
      const files = new Files();
      readSettings(load(files), { files, family: getAddressFamily(options) });
      return files;
    };
    const isConfined = options.user !== undefined || options.jaildir !== undefined;
    return requestReload(
      options.port,
      (greeting) => reportFiles(greeting, invocation, isConfined ? readAsAtStart : undefined),
      program.warn,
    );
  }
  const report = connectToParent();
  const debugLevel = options.setDebugLevel ?? options.debugLevel ?? 0;
  const isConfigOnly = options.check || options.saveconfigquit !== undefined;
  if (!(report || options.nofork || options.quit || options.endSlew || debugLevel > 0 || isConfigOnly))
    return detach(options.waitSync, program.warn);

  const logger = new Logger(debugLevel, report && ((level, line) => report({ level, line })));
  program.reportCrash = (error) => logger.write("error", describeInternalError(error, true));
  if (!isConfigOnly) handleDebugSignals(logger);
  const setSighupHandler = isConfigOnly || options.quit ? undefined : deferSighup();
  try {
    const files = new Files();
    const family = getAddressFamily(options);
    const config = load(files);
    const { settings, warnings: configWarnings } = readSettings(config, { files, family });
    const warnings = configWarnings.map(formatProblem);
    const host = isConfigOnly ? undefined : openHost();
    if (host) logger.open(settings.logFile, host.kernel);
    if (options.check) warnings.push(...findPreflightWarnings(settings, { files, family }));
    if (options.check && options.user !== undefined) openHost().kernel?.process.findAccount(options.user);
    if (options.mdns) warnings.push("-m has no effect: the daemon is not announced by mDNS");
    for (const warning of warnings) logger.write("warning", warning);
    if (options.check && settings.isLoopbackOnly) logger.write("warning", describeLoopbackOnly(settings));
    if (settings.errors.length > 0 && (isConfigOnly || options.strict)) throw new InputError(settings.errors);
    for (const line of describeConfigErrors(settings)) logger.write("error", line);

    // The file is private, because it may contain a password.
    if (options.saveconfigquit !== undefined)
      replaceFile(options.saveconfigquit, formatConfig(config.statements), 0o600);
    if (!host) return 0;
    const firstCorrection = { ignorePanicThreshold: options.panicgate, alwaysStep: options.forceStepOnce };
    const servingThreadScript = join(import.meta.dirname, "serving-thread.cjs");
    const { daemon } = wire(settings, {
      version: VERSION,
      log: logger.write,
      servingThreadScript,
      host,
      files,
      load,
      family,
      firstCorrection,
    });
    const reloader: Reloader = {
      greet: () => ({ ...invocation, versions: files.listBlockedVersions() }),
      reload(fileReport) {
        let hasFailed = false;
        const messages = logger.captureWarnings(() => {
          const failure = daemon.reload({
            report: fileReport,
            findProblems: ({ logFile }) => logger.findReloadProblems(logFile, files.confinement.isChrooted),
          });
          hasFailed = failure !== undefined;
          logger.open(daemon.settings.logFile, host.kernel);
        });
        return { hasFailed, messages };
      },
    };
    await runService({ daemon, host, options, log: logger.write, report, reloader, setSighupHandler });
  } catch (error) {
    logger.write("error", describeFailure(error, { withStack: true }));
    return 1;
  }
  return 0;
});
