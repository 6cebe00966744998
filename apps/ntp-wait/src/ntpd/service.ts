import { rmSync, statSync, writeFileSync } from "node:fs";
import { print } from "@ntpkit/command-line";
import type { Daemon, LogSink } from "@ntpkit/daemon";
import type { Seconds } from "@ntpkit/packet";
import { type Host, replaceFile, tryPort } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import type { Report } from "./detach.js";
import type { Options } from "./options.js";
import { type Reloaded, takeReloads } from "./reload-socket.js";

export interface Service {
  readonly daemon: Daemon;
  readonly host: Host;
  readonly options: Options;
  readonly log: LogSink;
  readonly report: ((report: Report) => void) | undefined;
  readonly first: Parameters<Daemon["correctOnce"]>[2];
  readonly onHangUp: ((handle: () => void) => void) | undefined;
  reload(): Reloaded;
}

/** How long `-q` waits for a usable answer. */
const QUIT_PATIENCE: Seconds = 30;
const HIGHEST_PRIORITY = 99;

function checkClock({ host: { kernel, lacks }, options }: Service): void {
  const wayOut = options.endSlew
    ? "the slew goes on"
    : "--no-clock tracks and serves the time without setting it";
  if (!kernel) throw new Error(`cannot set the clock, because ${lacks}; ${wayOut}`);
  if (!kernel.clock.maySteer)
    throw new Error(`setting the clock needs CAP_SYS_TIME; start as root or grant it, or else ${wayOut}`);
}

/** None of these is worth going without the time for. */
function optionally<T>({ log }: Service, what: string, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    log("warning", `cannot ${what}: ${describeError(error)}`);
    return undefined;
  }
}

function dropPrivileges(service: Service, setsClock: boolean): void {
  const { kernel, lacks } = service.host;
  const { user, jaildir, nice, priority = nice ? HIGHEST_PRIORITY : undefined } = service.options;
  if (priority) optionally(service, "raise the priority", () => kernel?.process.setPriority(priority));
  if (user === undefined && jaildir === undefined) return;
  if (!kernel) throw new Error(`-u and -i do not work, because ${lacks}`);
  kernel.process.confine(
    jaildir,
    user === undefined ? undefined : kernel.process.findAccount(user),
    setsClock,
  );
}

function onStopSignal(stop: () => void): void {
  for (const signal of ["SIGTERM", "SIGINT", "SIGQUIT"]) process.on(signal, stop);
}

/** `-q`. It takes no port, so it works beside a running daemon. */
async function setOnce(service: Service, setsClock: boolean): Promise<void> {
  const { daemon } = service;
  if (setsClock) daemon.tidy();
  dropPrivileges(service, setsClock);
  const offset = await new Promise<Seconds>((updated, failed) => {
    const giveUp = (why: string): void => failed(new Error(`${why}, so the clock was not set`));
    setTimeout(
      () => giveUp(`no source gave a usable time in ${QUIT_PATIENCE} s`),
      QUIT_PATIENCE * 1000,
    ).unref();
    onStopSignal(() => giveUp("stopped by a signal"));
    daemon.run({ steers: false, rescanInterval: 1, updated, failed });
  });
  print(`ntpd: ${daemon.correctOnce(offset, setsClock, service.first)}\n`);
}

async function endSlew({ daemon, options }: Service): Promise<void> {
  if ((await tryPort(options.port)) === "taken")
    throw new Error(
      `port ${options.port} is in use, so a daemon is running, and any slew is its own; stop it first`,
    );
  print(`ntpd: ${daemon.endSlew()}\n`);
}

/** For pgrep and killall. Setting `process.title` would also wipe the command line, where ntp-wait finds our file. */
function takeName(): void {
  try {
    writeFileSync("/proc/self/comm", "ntpd");
  } catch {
    // Other systems have no such file.
  }
}

async function keepTime(service: Service, setsClock: boolean): Promise<void> {
  const { daemon, host, options, log, report } = service;
  const { pidFile } = daemon.settings;
  const { NOTIFY_SOCKET } = process.env;
  takeName();
  await daemon.listen(options.port, options.novirtualips ?? false);
  const notify = NOTIFY_SOCKET
    ? optionally(service, "reach systemd", () => host.kernel?.process.openNotifier(NOTIFY_SOCKET))
    : undefined;
  const confinement = { hasChangedUser: options.user !== undefined, isJailed: options.jaildir !== undefined };
  const isConfined = confinement.hasChangedUser || confinement.isJailed;
  if (isConfined) await daemon.prepareFor(confinement);
  service.onHangUp?.(service.reload);
  const stopReloads = await takeReloads(service.reload, (message) => log("warning", message));
  if (pidFile) optionally(service, `write ${pidFile}`, () => replaceFile(pidFile, `${process.pid}\n`, 0o644));
  try {
    dropPrivileges(service, setsClock);
    await new Promise<void>((stop, failed) => {
      onStopSignal(stop);
      daemon.run({
        steers: setsClock,
        rescanInterval: options.updateinterval,
        failed,
        synchronised: () => report?.("synchronised"),
      });
      notify?.("READY=1");
      report?.("ready");
    });
    notify?.("STOPPING=1");
    log("info", "stopping");
  } finally {
    stopReloads();
    // Another user may not be allowed to, and in a jail the name means another file.
    if (pidFile && !isConfined) optionally(service, `remove ${pidFile}`, () => removePidFile(pidFile));
  }
}

function removePidFile(path: string): void {
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) rmSync(path);
}

/** Runs until a signal, or with `-q`, until the clock is set. */
export async function serve(service: Service): Promise<void> {
  const { daemon, host, options } = service;
  const setsClock = options.clock && daemon.settings.flags.ntp;
  if (setsClock) checkClock(service);
  if (host.lacks) service.log("info", `there are no kernel timestamps, because ${host.lacks}`);
  for (const shortfall of host.udp.shortfalls) service.log("warning", shortfall);
  try {
    if (!options.endSlew) await (options.quit ? setOnce : keepTime)(service, setsClock);
    else if (setsClock) await endSlew(service);
  } finally {
    daemon.stop();
  }
}
