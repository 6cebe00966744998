import { Program, UsageError } from "@ntpkit/command-line";
import { makeAutokeyFiles } from "./autokey.js";
import { inspect } from "./inspect/inspect.js";
import { makeNtsFiles } from "./nts.js";
import type { Options } from "./options.js";
import { OPTIONS, sanOption } from "./options.js";
import { prepare } from "./run.js";
import { makeSymmetricKeys } from "./symmetric-keys.js";

const program = new Program<Options>({
  name: "ntp-keygen",
  summary: "Make and check keys and certificates for NTP. Earlier files are kept.",
  operands: "[--inspect path ...]",
  presets: true,
  options: OPTIONS,
  notes: "Without -M, --nts or --inspect it makes or renews this host's Autokey certificate.",
});

await program.run(async ({ options, operands, trailing = [] }) => {
  const paths = [...operands, ...trailing];
  if (options.san) options.san = paths.reduce((names, name) => sanOption(name, names), options.san);
  else if (paths.length > 0 && !options.inspect)
    throw new UsageError("only --inspect and --san take several arguments");
  if (options.json && !options.inspect) throw new UsageError("--json needs --inspect");
  const run = await prepare(options, program.warn);
  if (options.inspect) return inspect(paths.length > 0 ? paths : [options.dir], run);
  await (options.md5key ? makeSymmetricKeys : options.nts ? makeNtsFiles : makeAutokeyFiles)(run);
  return 0;
});
