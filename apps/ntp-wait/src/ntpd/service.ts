import { rmSync, statSync } from "node:fs";
import { print } from "@ntpkit/command-line";
import { type Daemon, describeForLog, type LogSink } from "@ntpkit/daemon";
import type { Seconds } from "@ntpkit/packet";
import { DAEMON_CONTROL, type Host, replaceFile, tryPort } from "@ntpkit/system";
import type { ChildReport } from "./detach.js";
import type { Options } from "./options.js";
import { setProcessName } from "./process-name.js";
import { listenForReloads, type Reloader } from "./reload-socket.js";

export interface Service {
  readonly daemon: Daemon;
  readonly host: Host;
  readonly options: Options;
  readonly log: LogSink;
  readonly report: ((report: ChildReport) => void) | undefined;
  readonly setSighupHandler: ((handle: () => void) => void) | undefined;
  readonly reloader: Reloader;
}

/** How long `-q` waits for a usable answer. */
const QUIT_TIMEOUT: Seconds = 30;
const MAX_PRIORITY = 99;

function checkClockAccess({ host, options }: Service): void {
  const { kernel, noKernelReason, isOtherSystem } = host;
  const advice = options.endSlew
    ? "the slew continues"
    : "--no-clock tracks and serves the time without setting it";
  if (isOtherSystem)
    throw new Error(
      "the daemon steers the clock only on Linux; sntp -S sets it once, and --no-clock tracks and serves the time without setting it",
    );
  if (!kernel) throw new Error(`cannot set the clock, because ${noKernelReason}; ${advice}`);
  if (!kernel.clock.maySteer)
    throw new Error(`setting the clock needs CAP_SYS_TIME; start as root or grant it, or else ${advice}`);
}

/** For a step whose failure should not stop the daemon. */
function tryOrWarn<T>({ log }: Service, action: string, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    log("warning", `cannot ${action}: ${describeForLog(error)}`);
    return undefined;
  }
}

function dropPrivileges(service: Service, setsClock: boolean): void {
  const { kernel, noKernelReason } = service.host;
  const { user, jaildir, nice, priority = nice ? MAX_PRIORITY : undefined } = service.options;
  if (priority) tryOrWarn(service, "raise the priority", () => kernel?.process.setPriority(priority));
  if (user === undefined && jaildir === undefined) return;
  if (!kernel) throw new Error(`-u and -i do not work, because ${noKernelReason}`);
  kernel.process.dropPrivileges(
    jaildir,
    user === undefined ? undefined : kernel.process.findAccount(user),
    setsClock,
  );
}

function onStopSignal(stop: () => void): void {
  for (const signal of DAEMON_CONTROL.stopSignals) process.on(signal, stop);
}

/** Implements `-q`. It does not bind the NTP port, so it works while a daemon is running. */
async function setClockOnce(service: Service, setsClock: boolean): Promise<void> {
  const { daemon } = service;
  // Reset the kernel clock before querying, so that it is reset even if no source answers.
  if (setsClock) daemon.clockSetter.resetKernelClock();
  dropPrivileges(service, setsClock);
  const offset = await new Promise<Seconds>((resolve, reject) => {
    const giveUp = (reason: string): void => reject(new Error(`${reason}, so the clock was not set`));
    setTimeout(
      () => giveUp(`no source gave a usable time in ${QUIT_TIMEOUT} s`),
      QUIT_TIMEOUT * 1000,
    ).unref();
    onStopSignal(() => giveUp("stopped by a signal"));
    daemon.run({ steersClock: false, rescanInterval: 1, onUpdate: resolve, onFatalError: reject });
  });
  print(`ntpd: ${daemon.clockSetter.correctOnce(offset, setsClock)}\n`);
}

async function endSlew({ daemon, options }: Service): Promise<void> {
  if ((await tryPort(options.port)) === "taken")
    throw new Error(
      `port ${options.port} is in use, so a daemon is running, and may be slewing the clock on purpose; stop it first`,
    );
  print(`ntpd: ${daemon.clockSetter.endSlew()}\n`);
}

async function runUntilStopped(service: Service, setsClock: boolean): Promise<void> {
  const { daemon, host, options, log, report } = service;
  const { pidFile } = daemon.settings;
  const { NOTIFY_SOCKET } = process.env;
  setProcessName();
  await daemon.listen(options.port, options.novirtualips ?? false);
  const notify = NOTIFY_SOCKET
    ? tryOrWarn(service, "reach systemd", () => host.kernel?.process.openNotifier(NOTIFY_SOCKET))
    : undefined;
  const confinement = {
    hasChangedUser: options.user !== undefined,
    isChrooted: options.jaildir !== undefined,
  };
  const isConfined = confinement.hasChangedUser || confinement.isChrooted;
  if (isConfined) await daemon.prepareForConfinement(confinement);
  service.setSighupHandler?.(() => service.reloader.reload());
  const stopReloads = await listenForReloads(options.port, service.reloader, (message) =>
    log("warning", message),
  );
  if (pidFile) tryOrWarn(service, `write ${pidFile}`, () => replaceFile(pidFile, `${process.pid}\n`, 0o644));
  try {
    dropPrivileges(service, setsClock);
    await new Promise<void>((resolve, reject) => {
      onStopSignal(resolve);
      daemon.run({
        steersClock: setsClock,
        rescanInterval: options.updateinterval,
        onFatalError: reject,
        onSynchronised: () => report?.("synchronised"),
      });
      notify?.("READY=1");
      report?.("ready");
    });
    notify?.("STOPPING=1");
    log("info", "stopping");
  } finally {
    stopReloads();
    // After -u the daemon may not be allowed to remove it, and after -i the path names a different file.
    if (pidFile && !isConfined) tryOrWarn(service, `remove ${pidFile}`, () => removePidFile(pidFile));
  }
}

function removePidFile(path: string): void {
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) rmSync(path);
}

/** Runs until a signal, or with `-q`, until the clock is set. */
export async function runService(service: Service): Promise<void> {
  const { daemon, host, options } = service;
  const setsClock = options.clock && daemon.settings.flags.ntp;
  if (setsClock) checkClockAccess(service);
  if (host.noKernelReason)
    service.log("info", `there are no kernel timestamps, because ${host.noKernelReason}`);
  for (const warning of host.udp.missingFeatures) service.log("warning", warning);
  try {
    if (!options.endSlew) await (options.quit ? setClockOnce : runUntilStopped)(service, setsClock);
    else if (setsClock) await endSlew(service);
  } finally {
    daemon.stop();
  }
}
