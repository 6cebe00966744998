import type { ConfigLineError, Statement, StatementOf } from "@ntpkit/config";
import { defaultTuning, type LeapTable, type Tuning } from "@ntpkit/engine";
import type { Address, Log2Seconds, Ppm, Seconds } from "@ntpkit/packet";
import type { Key } from "@ntpkit/symmetric";
import { DEFAULT_PATHS } from "@ntpkit/system";
import type { Problem } from "@ntpkit/text";
import { type ClientLimits, DEFAULT_CLIENT_LIMITS } from "./client-limits.js";
import type { FileSetSettings, StatisticsName } from "./file-sets.js";
import { DEFAULT_LOG_CLASSES } from "./log-classes.js";
import type { ClockSettings } from "./reference-clocks.js";
import type { AutokeyFiles, AutokeyOptions, NtsIdentity, NtsOptions } from "./security.js";
import type { SourceLine } from "./sources.js";

/** An `interface` or `nic` line. */
export type InterfaceRule = Pick<StatementOf<"interface">, "action" | "match">;

/** The contents of ntp.conf and of the files that it names. The value is immutable: each change makes a new one. */
export interface Settings {
  /** The lines in force, which `saveconfig` writes. */
  readonly statements: readonly Statement[];
  /** The errors of the lines that were skipped, in ntp.conf and in the key file. */
  readonly errors: readonly ConfigLineError[];
  /** A skipped line may have been meant to restrict access, so only loopback is served. */
  readonly isLoopbackOnly: boolean;
  /** Why each missing or damaged key file or leap file cannot be used, by its path. */
  readonly unusableFiles: ReadonlyMap<string, Problem>;
  /** The flags of `enable` and `disable`. */
  readonly flags: Readonly<Record<"auth" | "ntp" | "bclient" | "mode7", boolean>>;

  readonly sources: readonly SourceLine[];
  /** The directories of `sourcedir`. Their sources are not part of the settings. */
  readonly sourceDirectories: ReadonlySet<string>;
  readonly clocks: ReadonlyMap<Address, ClockSettings>;
  readonly multicastGroups: ReadonlySet<Address>;
  readonly manycastGroups: ReadonlySet<Address>;
  /** The values of the `ttl` directive. */
  readonly hopLimits: readonly number[];
  readonly broadcastDelay?: Seconds | undefined;

  readonly keyFile?: { readonly path: string; readonly keys: ReadonlyMap<number, Key> };
  readonly trustedKeys: ReadonlySet<number>;
  readonly controlKey?: number;
  readonly requestKey?: number;
  /** In file order, because `unrestrict` and `delrestrict` change the lines before it. */
  readonly restrictLines: readonly (StatementOf<"restrict" | "unrestrict"> | StatementOf<"delrestrict">)[];
  readonly interfaceRules: readonly InterfaceRule[];
  /** A second UDP port to serve on. */
  readonly extraPort?: number | undefined;
  readonly clientLimits: ClientLimits;

  /** `identity` is present only if NTS is served. */
  readonly nts: { readonly options: NtsOptions; readonly identity?: NtsIdentity };
  /** `nocerttimecheck`: for this many clock updates, the system clock does not judge a certificate's dates. */
  readonly noCertTimeCheck: number;
  readonly autokey: {
    /** `keysdir` */
    readonly directory: string;
    readonly options?: AutokeyOptions;
    /** The lifetime of the server's secret. */
    readonly revoke: Log2Seconds;
    /** The lifetime of a client's cookie. */
    readonly automax: Log2Seconds;
    /** Present only if Autokey is on. */
    readonly files?: AutokeyFiles | undefined;
  };

  /** The options of `tos` and `tinker` that go to the engine. */
  readonly tuning: Readonly<Tuning>;
  /** `tinker freq` */
  readonly frequency?: Ppm | undefined;
  /** To spare flash memory, a change of frequency below `threshold` is written only when the daemon stops. */
  readonly drift: { readonly path?: string | undefined; readonly threshold: Ppm };
  readonly leapFile?: { readonly path: string; readonly table: LeapTable | undefined };

  readonly statistics: { readonly enabled: boolean; readonly directory: string };
  readonly fileSets: ReadonlyMap<StatisticsName, FileSetSettings>;
  readonly logClasses: ReadonlySet<string>;
  readonly logFile?: string;
  readonly pidFile?: string;
  readonly saveConfigDirectory?: string;
  readonly traps: readonly StatementOf<"trap">[];
  /** The variables of `setvar`. Those with `isDefault` are also shown by an `rv` that names no variables. */
  readonly variables: ReadonlyMap<string, { readonly value: string; readonly isDefault: boolean }>;
}

/** The settings of an empty ntp.conf. */
export const DEFAULT_SETTINGS: Settings = {
  statements: [],
  errors: [],
  isLoopbackOnly: false,
  unusableFiles: new Map(),
  flags: { auth: true, ntp: true, bclient: false, mode7: false },
  sources: [],
  sourceDirectories: new Set(),
  clocks: new Map(),
  multicastGroups: new Set(),
  manycastGroups: new Set(),
  hopLimits: [1, 32, 64, 96, 128, 160, 192, 224],
  trustedKeys: new Set(),
  restrictLines: [],
  interfaceRules: [],
  clientLimits: DEFAULT_CLIENT_LIMITS,
  nts: { options: {} },
  noCertTimeCheck: 0,
  autokey: { directory: DEFAULT_PATHS.autokeyDirectory, revoke: 17, automax: 12 },
  tuning: defaultTuning(),
  drift: { threshold: 0.1 },
  statistics: { enabled: true, directory: DEFAULT_PATHS.statisticsDirectory },
  fileSets: new Map(),
  logClasses: DEFAULT_LOG_CLASSES,
  traps: [],
  variables: new Map(),
};
