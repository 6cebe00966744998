import type { Libc } from "./libc.js";

/** Calls `drain` whenever the descriptor can be read. Returns a function that stops that. */
export function onReadable(libc: Libc, descriptor: number, drain: () => void): () => void {
  let [isWatched, isDue] = [true, false];
  const wake = (status: unknown): void => {
    if (isDue) return;
    isDue = true;
    // koffi calls back outside Node.js's own scopes, where promises stall and exceptions vanish.
    setImmediate(() => {
      isDue = false;
      if (isWatched) drain();
      // libuv stops watching after an ICMP error, which anyone can forge.
      if (isWatched && typeof status === "number" && status < 0) watcher.start({ readable: true }, wake);
    });
  };
  const watcher = libc.koffi.node.poll(descriptor, { readable: true }, wake);
  return () => {
    if (isWatched) watcher.close();
    isWatched = false;
  };
}
