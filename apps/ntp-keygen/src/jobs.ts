import { type Invocation, type Option, UsageError } from "@ntpkit/command-line";
import { AUTOKEY_OPTIONS, isFormat, OPTIONS, type Options } from "./options.js";

/** The jobs that an option selects, each named after that option. The first that is set is the one to run. */
const NAMED_JOBS = [
  "inspect",
  "add",
  "extract",
  "import",
  "retire",
  "md5key",
  "repairCa",
  "install",
  "issue",
  "csr",
  "nts",
] as const;

export type Job = (typeof NAMED_JOBS)[number] | "autokey";

const ALL: readonly Job[] = [...NAMED_JOBS, "autokey"];
const AUTOKEY: readonly Job[] = ["autokey"];
const EDITS: readonly Job[] = ["add", "extract", "import", "retire"];
const NTS: readonly Job[] = ["nts", "csr", "install", "issue"];
const WITH_PASSWORD: readonly Job[] = [...NTS, "repairCa", "inspect", "autokey"];
const ISSUING: readonly Job[] = ["nts", "issue", "autokey"];

/** The jobs on which each option has an effect. */
// biome-ignore format: a table
const JOBS_BY_OPTION: Readonly<Record<keyof Options, readonly Job[]>> = {
  dir: ALL, debugLevel: ALL, setDebugLevel: ALL,

  add: ["add"], extract: ["extract"], import: ["import"], retire: ["retire"], md5key: ["md5key"],
  type: ["add", "md5key"], count: ["md5key"], for: ["add", "extract"],
  format: [...EDITS, "md5key"], keys: [...EDITS, "inspect"],

  nts: [...NTS, "repairCa"], repairCa: ["repairCa"], san: NTS,
  csr: ["csr"], install: ["install"], issue: ["issue"], ca: ["install"], newKey: ["nts", "csr"],

  inspect: ["inspect"], json: ["inspect"],

  renewWithin: ["nts", "csr", "autokey"], lifetime: ISSUING, cipher: ISSUING,
  password: WITH_PASSWORD, passwordFile: WITH_PASSWORD, askPassword: WITH_PASSWORD,
  subjectName: [...ISSUING, "md5key", "inspect"], ident: ["md5key", "autokey"],

  hostKey: AUTOKEY, signKey: AUTOKEY, modulus: AUTOKEY, certificate: AUTOKEY, trustedCert: AUTOKEY, pvtCert: AUTOKEY,
  iffkey: AUTOKEY, gqParams: AUTOKEY, mvParams: AUTOKEY, mvKeys: AUTOKEY, mvClient: AUTOKEY, imbits: AUTOKEY,
  idKey: AUTOKEY, exportPasswd: AUTOKEY, exportPasswdFile: AUTOKEY,
};

/** Ignoring one of these would use the wrong file, lift a restriction, or print the wrong format. */
const NEVER_IGNORED: readonly (keyof Options)[] = ["keys", "for", "json"];

const formatOption = (name: string): string => {
  const option = OPTIONS.find((candidate) => candidate.attributeName() === name);
  return option?.short ?? option?.long ?? name;
};

function listJobs(name: keyof Options): string {
  const names = JOBS_BY_OPTION[name].map((job) => (job === "autokey" ? "Autokey" : formatOption(job)));
  return names.join(", ").replace(/, (?!.*, )/, " or ");
}

const toName = (option: Option): keyof Options => option.attributeName() as keyof Options;

/** Whether an option asks for Autokey, which is otherwise only the default job. */
export const asksForAutokey = (options: Options): boolean => AUTOKEY_OPTIONS.some((name) => name in options);

/**
 * Returns the job that the options select. An option of another job is an error if no job was selected, and
 * otherwise gets a warning, since classic ntp-keygen ignores it. A preset may be meant for any job.
 */
export function chooseJob(
  { options, settings, commandLine }: Invocation<Options>,
  warn: (message: string) => void,
): Job {
  const named = NAMED_JOBS.find((name) => options[name] !== undefined);
  const job = named ?? (options.type ? "md5key" : "autokey");
  const isForeign = (name: keyof Options): boolean => !JOBS_BY_OPTION[name].includes(job);
  const typed = commandLine.map(({ option, value }) =>
    option.long === "--for" && isFormat(value) ? "format" : toName(option),
  );
  const isDefault = job === "autokey" && !asksForAutokey(options);
  const refused = [
    ...NEVER_IGNORED.filter((name) => options[name] !== undefined),
    ...(isDefault ? typed : []),
  ];
  const name = refused.find(isForeign);
  if (name) throw new UsageError(`${formatOption(name)} needs ${listJobs(name)}`);

  const given = settings.map(({ option }) => toName(option));
  const selector = [job, "count", "type", "san", "newKey", ...AUTOKEY_OPTIONS].find((candidate) =>
    given.some((each) => each === candidate && !isForeign(each)),
  );
  for (const ignored of new Set(typed.filter(isForeign)))
    warn(
      `${formatOption(ignored)} has no effect with ${formatOption(selector ?? job)}; it is for ${listJobs(ignored)}`,
    );
  return job;
}
