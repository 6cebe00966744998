import { describeError, InputError } from "@ntpkit/text";

export const unchanged = (file: string, why: string): InputError =>
  new InputError([{ file, message: `${why}; nothing was changed` }]);

export function unwritable(file: string, error: unknown): InputError {
  const isOwner = (error as NodeJS.ErrnoException).syscall === "fchown";
  return unchanged(
    file,
    isOwner ? "only root can keep its owner and group" : `cannot be written: ${describeError(error)}`,
  );
}
