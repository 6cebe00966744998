import { resolve } from "node:path";
import { Option, Program, print, UsageError } from "@ntpkit/command-line";
import { migrateChrony } from "./chrony/migrate-chrony.js";
import { findOldDaemon, identifyFile } from "./old-daemon.js";
import { Plan } from "./plan.js";
import { migrateTimesyncd } from "./timesyncd.js";
import { writeFiles } from "./write-files.js";

const DEFAULT_DIRECTORY = "/etc";
const NOTHING_TO_MIGRATE = 2;

const program = new Program<{ readonly dir?: string }>({
  name: "ntpkit migrate",
  summary: "Translate the configuration of chrony or systemd-timesyncd into ntp.conf.",
  operands: "[file]",
  operandCompletion: "file",
  options: [
    new Option("--dir <directory>", "write ntp.conf and its keys there, instead of printing it").completeWith(
      "directory",
    ),
  ],
});

await program.run(async ({ options: { dir }, operands: [file, extra] }) => {
  if (extra !== undefined) throw new UsageError("give at most one file");
  if (dir === "") throw new UsageError("--dir needs a directory");
  const old = file === undefined ? findOldDaemon() : identifyFile(file);
  if (!old) {
    program.warn("this host has no configuration of chrony or systemd-timesyncd; name a file to migrate");
    return NOTHING_TO_MIGRATE;
  }
  const directory = resolve(dir ?? DEFAULT_DIRECTORY);
  const plan = new Plan(old.file, directory);
  if (old.kind === "chrony") await migrateChrony(old, plan);
  else migrateTimesyncd(old.file, plan);

  const config = plan.formatConfig();
  const names = plan.files.map(({ name }) => name);
  if (dir === undefined) print(config);
  else
    for (const warning of writeFiles(directory, [...plan.files, { name: "ntp.conf", content: config }]))
      program.warn(warning);
  for (const note of plan.notes) program.warn(note);
  if (dir !== undefined) print(`Wrote ${["ntp.conf", ...names].join(", ")} in ${directory}\n`);
  else if (names.length > 0) program.warn(`this ntp.conf needs ${names.join(", ")}, which only --dir writes`);
  return 0;
});
