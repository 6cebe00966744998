// What fuzzing has found: a target, the fault, the input in Latin-1, and whether it is taken.
// A long one would take hours if its reader were worse than linear.
const long = (run) => run.repeat(Math.floor(4_000_000 / run.length));

export const FINDS = [
  ["ntp.conf", "a run of carriage returns", `tos minclock 3${"\r".repeat(1_000_000)}`, true],
  ["ntp.conf", "a long number", `tos maxdist ${long("0")}!`, false],
  ["ntp.conf", "quotes that never close", `logfile ${long("\xe2\x80\x9c")}`, false],
  ["ntp.conf-file", "nothing but faults", long("x\n"), false],
  ["ntp.keys", "nothing but faults", long("1\n"), false],
  ["host-list", "nothing but faults", long("/ "), false],
  [".ntprc", "a line that is continued without end", `command ${long("abcdefghijklmn\\\n")}`, true],
  ["command-line", "very many words", `rv${long(" abcde")}`.padEnd(4_000_002), true],
  ["nts-keys", "a run of spaces", `ntpkit${long(" ")}!`, false],
  ["drift-file", "a long number", `${long("0")}+`, true],
];
