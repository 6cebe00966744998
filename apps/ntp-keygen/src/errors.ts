import { describeError, errorCode, InputError } from "@ntpkit/text";

/** An error about `file` that also tells the user that no file was modified. `advice` follows on its own lines. */
export function nothingChangedError(file: string, reason: string, advice?: string): InputError {
  const error = new InputError([{ file, message: `${reason}; nothing was changed` }]);
  if (advice) error.message += `\n${advice}`;
  return error;
}

/** Explains a system error from writing or replacing `file`. */
export function writeError(file: string, error: unknown): InputError {
  if (["EXDEV", "EBUSY"].includes(errorCode(error) ?? ""))
    return nothingChangedError(
      file,
      "the file is a mount point, so it cannot be replaced atomically; mount its directory instead",
    );
  if ((error as NodeJS.ErrnoException).syscall === "fchown")
    return nothingChangedError(file, "only root can preserve the file's owner and group");
  return nothingChangedError(file, `cannot be written: ${describeError(error)}`);
}
