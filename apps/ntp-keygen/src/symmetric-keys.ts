import { type Algorithm, formatKey, type KeyFormat, MD5, randomKey, SHA1 } from "@ntpkit/symmetric";

/** Keys 1 to `count`. With no type, the first half are MD5 and the rest SHA1, as in classic ntp-keygen. */
export function symmetricKeyLines(count: number, format: KeyFormat, type: Algorithm | undefined): string[] {
  return Array.from({ length: count }, (_, index) =>
    formatKey(randomKey(index + 1, type ?? (index < count / 2 ? MD5 : SHA1)), format),
  );
}
