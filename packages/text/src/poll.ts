const MAX_POLL_EXPONENT = 17;

/** Says how to write a poll interval that was given in seconds. Undefined if `value` is a valid exponent, or too large to be seconds. */
export function explainPollInSeconds(value: number): string | undefined {
  const exponent = Math.round(Math.log2(value));
  if (value <= MAX_POLL_EXPONENT || exponent > MAX_POLL_EXPONENT) return undefined;
  const nearest = 2 ** exponent === value ? "" : `the nearest to ${value} s is ${2 ** exponent} s, and `;
  return `a poll interval is given as a power of 2: ${nearest}${2 ** exponent} s is written ${exponent}`;
}
