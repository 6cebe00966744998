import type { Libc } from "./libc.js";
import { WORD_BYTES } from "./structures.js";

const IPC_CREAT = 0o1000;

/**
 * Maps a System V shared memory segment, creating it with `mode` if it does not exist. It is never unmapped.
 */
export function attachSegment(libc: Libc, key: number, bytes: number, mode: number): Int32Array {
  const id = libc.bindChecked<[number, number, number]>("int shmget(int, size_t, int)")(
    key,
    bytes,
    IPC_CREAT | mode,
  );
  const start = libc.bindChecked<[number, null, number]>("intptr_t shmat(int, void *, int)")(id, null, 0);
  // The result is signed so that -1 shows, but an address in the upper half is not negative.
  return new Int32Array(libc.koffi.view(BigInt.asUintN(8 * WORD_BYTES, BigInt(start)), bytes));
}
