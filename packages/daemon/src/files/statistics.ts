import type { StatementOf } from "@ntpkit/config";
import type { Seconds } from "@ntpkit/packet";
import { printable } from "@ntpkit/text";
import type { Log } from "../log.js";
import { FileSet } from "./file-set.js";

export type Statistic = StatementOf<"filegen">["name"];

/** The Modified Julian Day of 1970-01-01. */
const UNIX_MJD = 40_587;
const DAY_MILLISECONDS = 86_400_000;

/** The statistics files. Each line starts with the Modified Julian Day and the seconds into it. */
export class Statistics {
  folder = "/var/NTP";
  enabled = true;
  readonly #sets = new Map<Statistic, FileSet>();

  constructor(
    private readonly log: Log,
    private readonly clocks: () => { readonly time: Seconds; readonly uptime: Seconds },
  ) {}

  set(name: Statistic): FileSet {
    const set = this.#sets.get(name) ?? new FileSet(name);
    this.#sets.set(name, set);
    return set;
  }

  /** `fields` is called only if the file is wanted. */
  record(name: Statistic, fields: () => readonly (string | number)[]): void {
    const set = this.#sets.get(name);
    if (!this.enabled || !set || !(set.enabled ?? set.listed)) return;
    const { time, uptime } = this.clocks();
    const milliseconds = Math.floor(time * 1000);
    const stamp = [
      Math.floor(milliseconds / DAY_MILLISECONDS) + UNIX_MJD,
      ((milliseconds % DAY_MILLISECONDS) / 1000).toFixed(3),
    ];
    const line = `${printable([...stamp, ...fields()].join(" "))}\n`;
    this.log.attempt(`write ${name} in ${this.folder}`, () => set.append(this.folder, line, time, uptime));
  }
}
