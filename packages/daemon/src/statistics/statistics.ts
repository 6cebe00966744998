import { unixOf } from "@ntpkit/packet";
import { printable } from "@ntpkit/text";
import type { Log } from "../log.js";
import { DEFAULTS, type Settings } from "../settings/settings.js";
import type { Timebase } from "../timekeeping/timebase.js";
import { FileSet, type Statistic } from "./file-set.js";

/** The Modified Julian Day of 1970-01-01. */
const UNIX_MJD = 40_587;
const DAY_MILLISECONDS = 86_400_000;

/** The statistics files. Each line starts with the Modified Julian Day and the seconds into it. */
export class Statistics {
  #settings = DEFAULTS.statistics;
  #sets = new Map<Statistic, FileSet>();

  constructor(
    private readonly log: Pick<Log, "attempt">,
    private readonly timebase: Pick<Timebase, "now" | "startedAt">,
  ) {}

  configure({ statistics, fileSets }: Pick<Settings, "statistics" | "fileSets">): void {
    const wanted = [...fileSets].filter(
      ([, { enabled, listed }]) => statistics.enabled && (enabled ?? listed),
    );
    this.#settings = statistics;
    this.#sets = new Map(
      wanted.map(([name, settings]) => [
        name,
        Object.assign(this.#sets.get(name) ?? new FileSet(settings), { settings }),
      ]),
    );
  }

  reopen(): void {
    for (const set of this.#sets.values()) set.reopen();
  }

  /** `fields` is called only if the file is wanted. */
  record(name: Statistic, fields: () => readonly (string | number)[]): void {
    const [set, { folder }] = [this.#sets.get(name), this.#settings];
    if (!set) return;
    const now = this.timebase.now();
    const [time, uptime] = [unixOf(now.time), now.instant - this.timebase.startedAt];
    const milliseconds = Math.floor(time * 1000);
    const stamp = [
      Math.floor(milliseconds / DAY_MILLISECONDS) + UNIX_MJD,
      ((milliseconds % DAY_MILLISECONDS) / 1000).toFixed(3),
    ];
    const line = `${printable([...stamp, ...fields()].join(" "))}\n`;
    this.log.attempt(`write ${name} in ${folder}`, () => set.append(folder, line, time, uptime));
  }
}
