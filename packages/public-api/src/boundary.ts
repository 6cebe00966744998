import type { Patience } from "@ntpkit/ntp-client";
import { KissError, QueryError } from "@ntpkit/ntp-client";
import type { Seconds } from "@ntpkit/packet";
import { TargetError } from "@ntpkit/packet";
import { type Key, MAX_KEY_ID, readKey } from "@ntpkit/symmetric";
import { NtpError } from "./error.js";
import { checkedId, keyOfSecret } from "./keys/secret.js";
import type { CommonOptions, KeyOption } from "./options.js";
import type { NamesOf } from "./unknown-options.js";

// Between the public types and the workspace's own.

const LONGEST_TIMEOUT: Seconds = 86_400;

export const COMMON_NAMES: NamesOf<CommonOptions> = {
  timeout: true,
  family: true,
  key: { id: true, file: true, type: true, secret: true, addresses: true },
  signal: true,
};

function keyFrom(option: KeyOption): Key {
  if ("reveal" in option) return keyOfSecret(option.id, option.type, option.reveal());
  const id = checkedId(option.id, MAX_KEY_ID);
  return "file" in option ? readKey(option.file, id) : keyOfSecret(id, option.type, option.secret);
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
