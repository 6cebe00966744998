import type { Patience } from "@ntpkit/ntp-client";
import { KissError, QueryError } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { TargetError } from "@ntpkit/packet";
import {
  algorithmNames,
  findAlgorithm,
  type Key,
  keyFromPassword,
  MAX_KEY_ID,
  readKey,
} from "@ntpkit/symmetric";
import { NtpError } from "./error.js";
import type { CommonOptions, KeyOption } from "./options.js";

// Between the public types and the workspace's own.

const LONGEST_TIMEOUT: Seconds = 86_400;

function keyFrom(option: KeyOption): Key {
  if (!Number.isInteger(option.id) || option.id < 1 || option.id > MAX_KEY_ID)
    throw new RangeError(`a key's id is from 1 to ${MAX_KEY_ID}`);
  if ("file" in option) return readKey(option.file, option.id);
  const algorithm = findAlgorithm(option.type);
  if (!algorithm || !option.secret)
    throw new TypeError(`a key needs a secret, and a type from ${algorithmNames().join(", ")}`);
  return keyFromPassword(option.id, algorithm, option.secret);
}

export function checked({
  timeout = 5,
  family,
  key,
  signal,
}: CommonOptions): Patience & { key: Key | undefined } {
  if (!(timeout > 0 && timeout <= LONGEST_TIMEOUT))
    throw new RangeError(`timeout is in seconds, above 0 and at most ${LONGEST_TIMEOUT}`);
  return { timeout, family, signal, key: key && keyFrom(key) };
}

export async function withPublicErrors<T>(host: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof TargetError) throw new NtpError("unknown-host", error.message);
    if (!(error instanceof QueryError)) throw error;
    throw new NtpError(
      error.code,
      `${host}: ${error.message}`,
      error instanceof KissError ? error.kiss : undefined,
    );
  }
}
