import { once } from "node:events";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { describeError } from "@ntpkit/text";

// A signal gets no answer. Whoever connects to this socket has the daemon reload, and is told how that went.

const USUAL_FOLDER = "/run/ntpkit";

export interface Reloaded {
  readonly hasFailed: boolean;
  /** The errors and warnings. */
  readonly messages: readonly string[];
}

/** A SIGHUP during the start must neither end the daemon nor be lost. Gives the way to begin handling them. */
export function holdHangUps(): (handle: () => void) => void {
  let isDue = false;
  let handler = (): void => {
    isDue = true;
  };
  process.on("SIGHUP", () => handler());
  return (handle) => {
    handler = handle;
    if (isDue) handle();
  };
}

/** systemd.exec(5): the unit's RuntimeDirectory, which may be a list. */
const runtimeFolder = (): string | undefined => process.env.RUNTIME_DIRECTORY?.split(":")[0] || undefined;
const socketIn = (folder: string): string => join(folder, "ntpd-reload");

/** Listens, if systemd has given us a folder. Gives a function that stops that. */
export async function takeReloads(
  reload: () => Reloaded,
  warn: (message: string) => void,
): Promise<() => void> {
  const folder = runtimeFolder();
  if (!folder) return () => {};
  const server = process
    .getBuiltinModule("node:net")
    .createServer((socket) =>
      socket.on("error", () => {}).end(JSON.stringify(reload()), () => socket.destroy()),
    );
  try {
    rmSync(socketIn(folder), { force: true });
    const mask = process.umask(0o077);
    server.listen(socketIn(folder));
    process.umask(mask);
    await once(server, "listening");
  } catch (error) {
    warn(`cannot listen on ${socketIn(folder)}, so only SIGHUP reloads: ${describeError(error)}`);
  }
  return () => void server.close();
}

/** `--reload`. Passes on what the daemon has to say. */
export async function askForReload(warn: (message: string) => void): Promise<number> {
  const path = socketIn(runtimeFolder() ?? USUAL_FOLDER);
  let answer = "";
  try {
    for await (const text of process.getBuiltinModule("node:net").connect(path).setEncoding("utf8"))
      answer += text;
  } catch (error) {
    throw new Error(`cannot reach ${path}: ${describeError(error)}; outside systemd, send the daemon SIGHUP`);
  }
  if (!answer) throw new Error("the daemon stopped before it answered");
  const { hasFailed, messages } = JSON.parse(answer) as Reloaded;
  for (const line of messages.flatMap((message) => message.split("\n"))) warn(line);
  return hasFailed ? 1 : 0;
}
