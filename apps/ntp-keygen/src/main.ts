import { hostname } from "node:os";
import {
  debugOptions,
  InvalidArgumentError,
  integerOption,
  Option,
  Program,
  printError,
  UsageError,
} from "@ntpkit/cli";
import { type Algorithm, algorithmNames, findAlgorithm, type KeyFormat, MAX_KEY_ID } from "@ntpkit/symmetric";
import { printable } from "@ntpkit/text";
import { publish } from "./key-folder.js";
import { symmetricKeyLines } from "./symmetric-keys.js";

interface Options {
  readonly md5key?: boolean;
  readonly type?: Algorithm;
  readonly count?: number;
  readonly format: KeyFormat;
  readonly ident?: string;
  readonly dir: string;
}

function typeOption(name: string): Algorithm {
  const algorithm = findAlgorithm(name);
  if (!algorithm) throw new InvalidArgumentError(`Choose from ${algorithmNames().join(", ")}.`);
  return algorithm;
}

function nameOption(name: string): string {
  if (/^[\w.-]{1,200}$/.test(name)) return name;
  throw new InvalidArgumentError(
    "It becomes part of a file name: use letters, digits, dots, dashes and underscores.",
  );
}

const program = new Program<Options>({
  name: "ntp-keygen",
  summary: "Make keys for NTP. Earlier key files are kept.",
  operands: "",
  presets: true,
  options: [
    new Option("-M, --md5key", "make symmetric keys: ten MD5 and ten SHA1, unless --type is given"),
    new Option("--type <type>", "the keys' type; AES128CMAC is the one to choose").argParser(typeOption),
    new Option("--count <n>", "how many keys (default: 20)").argParser(integerOption(1, MAX_KEY_ID)),
    new Option("--format <format>", "whose key file to write")
      .choices(["classic", "chrony"])
      .default("classic"),
    new Option("-i, --ident <group>", "name the file after a group instead of this host").argParser(
      nameOption,
    ),
    new Option("--dir <folder>", "where to write").default("."),
    ...debugOptions(),
  ],
});

await program.run(({ options, operands }) => {
  if (operands[0] !== undefined) throw new UsageError(`unexpected argument "${operands[0]}"`);
  if (!options.md5key) throw new UsageError("say what to make: -M makes symmetric keys");
  const { format, type, count = 20 } = options;
  if (type && format === "chrony" && !type.chronyName)
    throw new UsageError(`chrony has no ${type.name} keys`);

  const link = format === "chrony" ? "chrony.keys" : "ntp.keys";
  const owner = options.ident ?? hostname().replace(/[^\w.-]/g, "_");
  const { file, keptAs } = publish(options.dir, {
    kind: "MD5key",
    owner,
    link,
    lines: symmetricKeyLines(count, format, type),
  });
  if (keptAs) program.warn(`the earlier ${link} is now ${keptAs}`);
  printError(`Generating new md5 file and link\n${link}->${printable(file)}\n`);
  return 0;
});
