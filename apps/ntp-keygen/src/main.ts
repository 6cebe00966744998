import { Program, UsageError } from "@ntpkit/command-line";
import { RUNTIME } from "@ntpkit/system";
import { describeError, errorCode } from "@ntpkit/text";
import { makeAutokeyFiles } from "./autokey.js";
import { requirePlausibleClock } from "./clock.js";
import { type Context, createContext, readInput } from "./context.js";
import { inspect } from "./inspect/inspect.js";
import { chooseJob, type Job } from "./jobs.js";
import { inLockedDirectory } from "./key-directory.js";
import { isNtsRenewalDue } from "./nts/files.js";
import { installCertificate } from "./nts/install.js";
import { renewCertificate } from "./nts/renew.js";
import { repairCa } from "./nts/repair.js";
import { signRequest, writeRequest } from "./nts/request.js";
import { parseServerNames } from "./option-values.js";
import { isFormat, OPTIONS, type Options } from "./options.js";
import { addKey, importKeys, retireKeys } from "./symmetric/edit.js";
import { makeSymmetricKeys } from "./symmetric/generate.js";
import { extractKeys } from "./symmetric/transfer.js";

const program = new Program<Options>({
  name: "ntp-keygen",
  summary: "Generate and check keys and certificates for NTP. Replaced files are kept as backups.",
  operands: "[--inspect path ...]",
  operandCompletion: "file",
  presets: true,
  loadHelp: () => import("./help.js"),
  options: OPTIONS,
  notes: "If no option selects another action, ntp-keygen creates or renews this host's Autokey certificate.",
});

async function runNtsAction(context: Context): Promise<void> {
  const { install, issue, csr, dir, renewWithin } = context.options;
  // A request has no dates.
  if (!csr || renewWithin !== undefined) requirePlausibleClock();
  if (renewWithin !== undefined && !isNtsRenewalDue(context)) return;
  const file = install ?? issue;
  // Read the input before taking the lock: it may be a pipe from another ntp-keygen that needs the same lock.
  const input = file === undefined ? undefined : readInput(file);
  return inLockedDirectory(dir, () => {
    if (context.options.repairCa) return repairCa(context);
    if (input && install !== undefined) return installCertificate(context, input);
    if (input) return signRequest(context, input);
    return csr ? writeRequest(context) : renewCertificate(context);
  });
}

function runJob(job: Job, context: Context, hasExplicitM: boolean): Promise<void> | void {
  const { options } = context;
  if (job === "autokey") return makeAutokeyFiles(context);
  if (job === "md5key") return makeSymmetricKeys(context, hasExplicitM);
  if (options.add) return addKey(context);
  if (options.extract) return extractKeys(context, options.extract);
  if (options.import !== undefined) return importKeys(context, options.import);
  if (options.retire) return retireKeys(context, options.retire);
  return runNtsAction(context);
}

await program.run(async (invocation) => {
  const { options, settings, operands, trailing = [] } = invocation;
  const paths = [...operands, ...trailing];
  // In "--san a b", the names after the first arrive as operands.
  if (options.san) options.san = paths.reduce((names, name) => parseServerNames(name, names), options.san);
  else if (paths.length > 0 && !options.inspect)
    throw new UsageError("unexpected argument; only --inspect and --san accept several arguments");
  // "--for" is also an abbreviation of "--format", so "--for chrony" sets the format.
  for (const { option, value } of settings)
    if (option.long?.startsWith("--for") && isFormat(value)) options.format = value;
  const job = chooseJob(invocation, program.warn);
  const context = await createContext(options, program.warn);
  if (options.inspect) return inspect(paths.length > 0 ? paths : [options.keys ?? options.dir], context);
  const hasExplicitM = settings.some(({ option }) => option.short === "-M");
  try {
    await runJob(job, context, hasExplicitM);
  } catch (error) {
    if (RUNTIME === "Node.js" || !errorCode(error)?.startsWith("ERR_OSSL")) throw error;
    throw new Error(
      `${RUNTIME} lacks this kind of key (${describeError(error)}); run ntp-keygen with Node.js`,
    );
  }
  return 0;
});
