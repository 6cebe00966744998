import type { FileSystem } from "./file-system.js";
import { POSIX_FILE_SYSTEM } from "./posix/file-system.js";
import { POSIX_SHELL } from "./posix/shell.js";
import type { Shell } from "./shell.js";
import { WINDOWS_FILE_SYSTEM } from "./windows/file-system.js";
import { WINDOWS_SHELL } from "./windows/shell.js";

const isWindows = process.platform === "win32";

export const fileSystem: FileSystem = isWindows ? WINDOWS_FILE_SYSTEM : POSIX_FILE_SYSTEM;
export const systemShell: Shell = isWindows ? WINDOWS_SHELL : POSIX_SHELL;

/** The address 127.0.0.`host` on Linux, whose loopback interface has all of 127/8. Elsewhere, 127.0.0.1. */
export const loopbackAddress = (host: number): string => `127.0.0.${process.platform === "linux" ? host : 1}`;
