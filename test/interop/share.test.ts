import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ours, ROOT, run, scratch } from "../support/process.js";
import { inTerminal } from "../support/terminal.js";

const share = (path) => join(ROOT, "dist", "share", path);

test.for(readdirSync(share("man/man1")))("%s renders cleanly, with every option of --help", async (page) => {
  const [command, ...words] = page.slice(0, -2).replace("ntpkit-", "ntpkit ").split(" ");
  const { stdout, stderr } = await run("groff", [
    "-man",
    "-ww",
    "-Tutf8",
    "-P-cbou",
    "-rLL=200n",
    share(`man/man1/${page}`),
  ]);
  expect(stderr).toBe("");
  for (const option of (await ours(command, [...words, "--help"])).stdout.match(/--[\w-]+/g))
    expect(stdout).toContain(option);
});

const SHELLS = {
  bash: [["--norc"], `for each in ${share("bash-completion/completions")}/*; do . $each; done`],
  zsh: [["-f"], `fpath=(${share("zsh/site-functions")} $fpath); autoload compinit; compinit -u -D`],
  fish: [
    ["--private"],
    `set fish_complete_path ${share("fish/vendor_completions.d")}; set -g fish_autosuggestion_enabled 0`,
  ],
};
const CASES = {
  "ntpq --old": "ntpq --old-rv",
  "ntpq -c mrul": "ntpq -c mrulist",
  "ntpq --protocol ch": "ntpq --protocol chrony",
  "ntpdc -c monl": "ntpdc -c monlist",
  "ntpkit doc": "ntpkit doctor",
  "ntpkit sweep --cs": "ntpkit sweep --csv",
  "ntp-wait --max-o": "ntp-wait --max-offset",
  "sntp -k some": "sntp -k some.keys",
};

test.for(Object.keys(SHELLS))("%s completes", async (shell) => {
  const [args, setUp] = SHELLS[shell];
  const { folder } = scratch({ "some.keys": "" });
  const terminal = inTerminal(shell, args, {
    env: { PATH: `${join(ROOT, "dist", "bin")}:${process.env.PATH}` },
  });
  terminal.type(`cd ${folder}; ${setUp}; echo REA''DY\r`);
  await expect.poll(() => terminal.raw).toContain("READY");
  // Each line is completed, and then only echoed.
  for (const [typed, whole] of Object.entries(CASES)) {
    terminal.type(`${typed}\t\x01echo IS''\r`);
    await expect.poll(() => terminal.raw, { timeout: 20_000 }).toContain(`IS${whole}`);
  }
  terminal.type("exit\r");
  await terminal.exited;
});
