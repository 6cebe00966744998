import type { KeyObject } from "node:crypto";
import type { Certificate } from "@ntpkit/certificates";

/** `facts` are for people and programs alike, and hold no secret. */
export interface Report {
  path: string;
  kind: string;
  facts: Record<string, string | number | boolean | readonly string[]>;
  faults: string[];
  warnings: string[];
  /** What is too deep for `facts`, for programs and for people. */
  details?: { data: object; rows: string[][] };
  key?: KeyObject;
  certificate?: Certificate;
}
