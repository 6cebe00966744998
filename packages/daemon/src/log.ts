import { describeError } from "@ntpkit/text";

export type LogLevel = "error" | "warning" | "info" | "debug";
export type LogSink = (level: LogLevel, message: string) => void;

const GROUPS = ["clock", "peer", "sys", "sync"] as const;
const TYPES = ["info", "events", "status", "statistics"] as const;
type LogClass = `${(typeof GROUPS)[number]}${(typeof TYPES)[number]}`;

export function classesOf(group: string, type: string): string[] {
  const types = type === "all" ? TYPES : [type];
  return (group === "all" ? GROUPS : [group]).flatMap((each) => types.map((kind) => each + kind));
}

export const USUAL_LOG_CLASSES: ReadonlySet<string> = new Set(classesOf("sync", "all"));

/** Warnings always get through. The rest is chosen by `logconfig`. */
export class Log {
  #classes = USUAL_LOG_CLASSES;
  readonly #complaints = new Map<string, string>();

  constructor(readonly write: LogSink) {}

  configure({ logClasses }: { readonly logClasses: ReadonlySet<string> }): void {
    this.#classes = logClasses;
  }

  note(logClass: LogClass, message: string): void {
    this.write(this.#classes.has(logClass) ? "info" : "debug", message);
  }

  warn(message: string): void {
    this.write("warning", message);
  }

  /** For a fault that lasts: it is logged when it begins or changes. No `message` means that it is over. */
  complain(topic: string, message?: string): void {
    if (message === undefined) this.#complaints.delete(topic);
    else if (this.#complaints.get(topic) !== message) {
      this.#complaints.set(topic, message);
      this.warn(message);
    }
  }

  /** Does something whose failure must not stop timekeeping. Returns whether it worked. */
  attempt(what: string, work: () => void): boolean {
    try {
      work();
      this.complain(what);
      return true;
    } catch (error) {
      this.complain(what, `cannot ${what}: ${describeError(error)}`);
      return false;
    }
  }
}
