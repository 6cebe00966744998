import type { Protocol } from "@ntpkit/client";
import type { ConsoleOptions } from "@ntpkit/console";

export type RefidStyle = "hash" | "ipv4";
export const REFID_STYLES: readonly RefidStyle[] = ["hash", "ipv4"];

export interface Options extends ConsoleOptions {
  readonly oldRv?: boolean;
  readonly refid?: RefidStyle;
  readonly wide?: boolean;
  readonly protocol?: Protocol;
}
