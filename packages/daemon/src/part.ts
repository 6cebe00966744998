import type { Settings } from "./settings/settings.js";

/** What a part of the daemon may do at each point of its life, in this order. */
export interface Part {
  /** At the start and after every change. It keeps whatever the new settings leave as it was. */
  configure?(settings: Settings): void;
  /** Before privileges are dropped. `-q` serves nobody, and skips this. */
  open?(): void;
  start?(): void;
  hourly?(): void;
  /** On SIGHUP, for logrotate. */
  reopen?(): void;
  /** After a reload that has worked. */
  reloaded?(): void;
  stop?(): void;
}
