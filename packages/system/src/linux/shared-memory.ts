import type { Libc } from "./libc.js";

const IPC_CREAT = 0o1000;

/** Maps a System V segment, and makes it with `mode` if it is not there. It stays mapped for good. */
export function attachSegment(libc: Libc, key: number, bytes: number, mode: number): Int32Array {
  const id = libc.checked<[number, number, number]>("int shmget(int, size_t, int)")(
    key,
    bytes,
    IPC_CREAT | mode,
  );
  const start = libc.checked<[number, null, number]>("intptr_t shmat(int, void *, int)")(id, null, 0);
  return new Int32Array(libc.koffi.view(BigInt(start), bytes));
}
