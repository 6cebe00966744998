import { describeError, errorCode, InputError } from "@ntpkit/text";

export const unchanged = (file: string, why: string): InputError =>
  new InputError([{ file, message: `${why}; nothing was changed` }]);

export function unwritable(file: string, error: unknown): InputError {
  if (["EXDEV", "EBUSY"].includes(errorCode(error) ?? ""))
    return unchanged(
      file,
      "it is a mount point, which cannot be replaced in one step; mount its folder instead",
    );
  const isOwner = (error as NodeJS.ErrnoException).syscall === "fchown";
  return unchanged(
    file,
    isOwner ? "only root can keep its owner and group" : `cannot be written: ${describeError(error)}`,
  );
}
