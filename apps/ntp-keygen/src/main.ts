import { Program, UsageError } from "@ntpkit/command-line";
import { makeAutokeyFiles } from "./autokey.js";
import { inspect } from "./inspect/inspect.js";
import { inLockedFolder } from "./key-folder.js";
import { isServedDue } from "./nts/folder.js";
import { installCertificate } from "./nts/install.js";
import { renewCertificate } from "./nts/renew.js";
import { answerRequest, writeRequest } from "./nts/request.js";
import { sanOption } from "./option-values.js";
import { isFormat, OPTIONS, type Options } from "./options.js";
import { prepare, type Run, readInput } from "./run.js";
import { addKey, importKeys, retireKeys } from "./symmetric/edit.js";
import { makeSymmetricKeys } from "./symmetric/make.js";
import { extractKeys } from "./symmetric/transfer.js";

const program = new Program<Options>({
  name: "ntp-keygen",
  summary: "Make and check keys and certificates for NTP. Earlier files are kept.",
  operands: "[--inspect path ...]",
  operandOffer: "file",
  presets: true,
  options: OPTIONS,
  notes: "Unless an option gives it another job, it makes or renews this host's Autokey certificate.",
});

async function ntsJob(run: Run): Promise<void> {
  const { install, issue, csr, dir, renewWithin } = run.options;
  if (renewWithin !== undefined && !isServedDue(run)) return;
  const file = install ?? issue;
  // Before the lock: another run in this folder may be writing it.
  const input = file === undefined ? undefined : readInput(file);
  return inLockedFolder(dir, () => {
    if (input) return (install === undefined ? answerRequest : installCertificate)(run, input);
    return csr ? writeRequest(run) : renewCertificate(run);
  });
}

function job(run: Run): Promise<void> | void {
  const { options } = run;
  if (options.add) return addKey(run);
  if (options.extract) return extractKeys(run, options.extract);
  if (options.for) throw new UsageError("--for needs --add or --extract");
  if (options.import !== undefined) return importKeys(run, options.import);
  if (options.retire) return retireKeys(run, options.retire);
  if (options.md5key || options.type) return makeSymmetricKeys(run);
  return options.nts ? ntsJob(run) : makeAutokeyFiles(run);
}

await program.run(async ({ options, settings, operands, trailing = [] }) => {
  const paths = [...operands, ...trailing];
  if (options.san) options.san = paths.reduce((names, name) => sanOption(name, names), options.san);
  else if (paths.length > 0 && !options.inspect)
    throw new UsageError("only --inspect and --san take several arguments");
  if (options.json && !options.inspect) throw new UsageError("--json needs --inspect");
  for (const { option, value } of settings)
    if (option.long?.startsWith("--for") && isFormat(value)) options.format = value;
  const run = await prepare(options, program.warn);
  if (options.inspect) return inspect(paths.length > 0 ? paths : [options.keys ?? options.dir], run);
  if (options.keys !== undefined && !(options.add || options.extract || options.import || options.retire))
    throw new UsageError("--keys needs --add, --extract, --import, --retire or --inspect");
  await job(run);
  return 0;
});
