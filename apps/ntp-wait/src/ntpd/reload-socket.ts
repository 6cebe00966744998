import { once } from "node:events";
import { rmSync } from "node:fs";
import type { Socket } from "node:net";
import { join } from "node:path";
import type { FileReport } from "@ntpkit/daemon";
import { DAEMON_CONTROL } from "@ntpkit/system";
import { describeError } from "@ntpkit/text";
import type { Greeting } from "./reload-request.js";

// A signal cannot report a result. On this socket the daemon sends a Greeting, receives a FileReport, reloads,
// and sends a ReloadResult. Each is a line of JSON.

const DEFAULT_RUNTIME_DIRECTORY = "/run/ntpkit";

export interface ReloadResult {
  readonly hasFailed: boolean;
  /** The errors and warnings. */
  readonly messages: readonly string[];
}

export interface Reloader {
  greet(): Greeting;
  reload(report?: FileReport): ReloadResult;
}

/** Holds any SIGHUP that arrives during startup. Returns a function that installs the real handler. */
export function deferSighup(): (handle: () => void) => void {
  let isPending = false;
  let handler = (): void => {
    isPending = true;
  };
  if (DAEMON_CONTROL.reloadSignal) process.on(DAEMON_CONTROL.reloadSignal, () => handler());
  return (handle) => {
    handler = handle;
    if (isPending) handle();
  };
}

/** systemd.exec(5): the unit's RuntimeDirectory, which may be a list. */
const getRuntimeDirectory = (): string | undefined =>
  process.env.RUNTIME_DIRECTORY?.split(":")[0] || undefined;
const getSocketPath = (directory: string): string => join(directory, "ntpd-reload");

/** With port 0, each daemon has a port that `--reload` cannot know, so there is no pipe. */
function findListeningPath(port: number): string | undefined {
  if (DAEMON_CONTROL.reloadPipe) return port === 0 ? undefined : DAEMON_CONTROL.reloadPipe(port);
  const directory = getRuntimeDirectory();
  return directory && getSocketPath(directory);
}

/** Returns a function that gives the next message, or undefined once the other end has closed. */
function readMessages(input: Socket): () => Promise<unknown> {
  const lines = process.getBuiltinModule("node:readline").createInterface({ input })[Symbol.asyncIterator]();
  return async () => {
    const { done, value } = await lines.next();
    return done ? undefined : JSON.parse(value);
  };
}

const toLine = (message: unknown): string => `${JSON.stringify(message)}\n`;

async function serveReload(socket: Socket, { greet, reload }: Reloader): Promise<void> {
  const receive = readMessages(socket);
  socket.write(toLine(greet()));
  const report = (await receive()) as FileReport | undefined;
  socket.end(report ? toLine(reload(report)) : "", () => socket.destroy());
}

/** Listens on Windows, or if systemd has provided a runtime directory. Returns a function that stops listening. */
export async function listenForReloads(
  port: number,
  reloader: Reloader,
  warn: (message: string) => void,
): Promise<() => void> {
  const path = findListeningPath(port);
  if (!path) return () => {};
  const server = process.getBuiltinModule("node:net").createServer((socket) => {
    socket.on("error", () => {}).unref();
    serveReload(socket, reloader).catch(() => socket.destroy());
  });
  try {
    if (!DAEMON_CONTROL.reloadPipe) rmSync(path, { force: true });
    const mask = process.umask(0o077);
    server.listen(path);
    process.umask(mask);
    await once(server, "listening");
  } catch (error) {
    const { reloadSignal } = DAEMON_CONTROL;
    const consequence = reloadSignal ? `can be reloaded only with ${reloadSignal}` : "cannot be reloaded";
    warn(`cannot listen on ${path}, so the daemon ${consequence}: ${describeError(error)}`);
  }
  return () => void server.close();
}

/** Implements `--reload`. Prints the daemon's warnings and errors, and returns the exit status. */
export async function requestReload(
  port: number,
  reportFiles: (greeting: Greeting) => FileReport,
  warn: (message: string) => void,
): Promise<number> {
  const { reloadPipe, reloadSignal } = DAEMON_CONTROL;
  const path = reloadPipe?.(port) ?? getSocketPath(getRuntimeDirectory() ?? DEFAULT_RUNTIME_DIRECTORY);
  const socket = process.getBuiltinModule("node:net").connect(path);
  await once(socket, "connect").catch((error: unknown) => {
    const advice = reloadSignal
      ? `outside systemd, send the daemon ${reloadSignal}`
      : "check that the daemon is running, and give the same --port";
    throw new Error(`cannot reach ${path}: ${describeError(error)}; ${advice}`);
  });
  try {
    const receive = readMessages(socket);
    let answer = (await receive()) as Greeting | ReloadResult | undefined;
    // The daemon of an earlier release reloads at once, and sends only the result.
    if (answer && "versions" in answer) {
      socket.write(toLine(reportFiles(answer)));
      answer = (await receive()) as ReloadResult | undefined;
    }
    if (!answer) throw new Error("the daemon stopped before it answered");
    for (const line of answer.messages.flatMap((message) => message.split("\n"))) warn(line);
    return answer.hasFailed ? 1 : 0;
  } finally {
    socket.destroy();
  }
}
