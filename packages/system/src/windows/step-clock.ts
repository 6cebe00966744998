import type { Seconds } from "@ntpkit/packet";
import { preciseUnixTime } from "../clock.js";
import type { Koffi } from "../koffi.js";

const CURRENT_PROCESS = -1;
const TOKEN_ADJUST_PRIVILEGES = 0x20;
const SE_PRIVILEGE_ENABLED = 2;
const ERROR_PRIVILEGE_NOT_HELD = 1314;

/** A TOKEN_PRIVILEGES with one entry: the offset of each member, and its size. */
const TOKEN_PRIVILEGES = { count: 0, luid: 4, attributes: 12, bytes: 16 };

/**
 * Even an administrator's privilege starts disabled. A failure is not reported here, because SetSystemTime
 * then gives the reason.
 */
function enableClockPrivilege(koffi: Koffi): void {
  const advapi = koffi.load("advapi32.dll");
  const openToken = advapi.func("int __stdcall OpenProcessToken(intptr_t, uint32_t, _Out_ intptr_t *)");
  const lookUp = advapi.func("int __stdcall LookupPrivilegeValueA(const char *, const char *, void *)");
  const adjust = advapi.func(
    "int __stdcall AdjustTokenPrivileges(intptr_t, int, void *, uint32_t, void *, void *)",
  );
  const close = koffi.load("kernel32.dll").func("int __stdcall CloseHandle(intptr_t)");

  const privileges = Buffer.alloc(TOKEN_PRIVILEGES.bytes);
  privileges.writeUInt32LE(1, TOKEN_PRIVILEGES.count);
  privileges.writeUInt32LE(SE_PRIVILEGE_ENABLED, TOKEN_PRIVILEGES.attributes);
  if (!lookUp(null, "SeSystemtimePrivilege", privileges.subarray(TOKEN_PRIVILEGES.luid))) return;
  const token = [0];
  if (!openToken(CURRENT_PROCESS, TOKEN_ADJUST_PRIVILEGES, token)) return;
  adjust(token[0], 0, privileges, 0, null, null);
  close(token[0]);
}

/** A SYSTEMTIME, in UTC. */
function toSystemTime(unixTime: Seconds): Uint16Array {
  const date = new Date(Math.round(unixTime * 1000));
  return Uint16Array.of(
    date.getUTCFullYear(),
    date.getUTCMonth() + 1,
    date.getUTCDay(),
    date.getUTCDate(),
    date.getUTCHours(),
    date.getUTCMinutes(),
    date.getUTCSeconds(),
    date.getUTCMilliseconds(),
  );
}

/** Adds `offset` to the clock, to the nearest millisecond. */
export function stepWindowsClock(koffi: Koffi, offset: Seconds): void {
  const kernel = koffi.load("kernel32.dll");
  const setSystemTime = kernel.func("int __stdcall SetSystemTime(void *)");
  const getLastError = kernel.func("uint32_t __stdcall GetLastError()");
  enableClockPrivilege(koffi);
  if (setSystemTime(toSystemTime(preciseUnixTime() + offset))) return;
  const code: number = getLastError();
  throw new Error(
    code === ERROR_PRIVILEGE_NOT_HELD
      ? 'cannot set the clock without the right to "Change the system time" (SeSystemtimePrivilege); use "Run as administrator"'
      : `cannot set the clock: SetSystemTime failed with error ${code}`,
  );
}
