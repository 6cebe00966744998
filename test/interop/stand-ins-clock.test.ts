import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { inGuest, labelled } from "../lab/guest.js";
import { startServer } from "../lab/lab.js";

// Compares the stand-ins that set or read the kernel's clock with their originals. Processes start slowly
// in a guest, so two guests run all the cases, and the tests read what they printed.

/** For each case: offsets the clock, runs a command, reports the step and the remaining slew, and restores the clock. */
const RUN_CASES = `
import ctypes, json, subprocess, time
gap = lambda: max(time.time() - time.monotonic() for _ in range(20))
step = lambda by: time.clock_settime(time.CLOCK_REALTIME, time.time() + by)
true = gap()
for label, (error, command) in json.load(open("cases")).items():
    if error: step(error)
    before = gap()
    done = subprocess.run(command.split(), capture_output=True, text=True)
    stepped = gap() - before
    left = (ctypes.c_long * 2)()
    ctypes.CDLL(None).adjtime((ctypes.c_long * 2)(), left)
    if error: step(true - gap())
    print("tried", json.dumps([label, {"status": done.returncode, "stdout": done.stdout, "stderr": done.stderr, "stepped": stepped, "slewing": left[0] + left[1] / 1e6}]))
`;

/** Runs a command with the code for macOS and the BSDs, whose calls Linux has too. */
const AS_BSD = `env NODE_OPTIONS=--require=${join(import.meta.dirname, "../lab/as-freebsd.cjs")}`;

const results = {};
let daemonLog;

beforeAll(async () => {
  const { address } = await startServer("chrony");
  const setting = (error, command) => [error, `${command} ${address}`];
  const reading = (command) => [0, command];
  const runCases = (n, cases, after = "") =>
    inGuest(n, `until classic-ntpdate -b -p 1 ${address}; do :; done\npython3 try.py\n${after}`, {
      "try.py": RUN_CASES,
      cases: JSON.stringify(cases),
    });
  const outputs = await Promise.all([
    runCases(116, {
      theirSmall: setting(-0.2, "classic-ntpdate -p 1"),
      small: setting(-0.2, "ntpdate -p 1"),
      redHat: setting(-0.2, "ntpdate -U nobody -s -b -p 1"),
      theirStep: setting(-3600, "classic-ntpdate -p 1"),
      step: setting(-3600, "ntpdate -p 1"),
      long: setting(-3600, "ntpdate -u -B -p 1"),
      query: setting(-3600, "ntpdate -q -b"),
      theirDig: setting(-3600, "ntpsec-ntpdig -s -S -M 500"),
      dig: setting(-3600, "ntpdig -s -S -M 500"),
      longDig: setting(-3600, "ntpdig -s -j"),
      sntp: setting(-3600, "sntp -s"),
      bsdStep: setting(-3600, `${AS_BSD} sntp -S`),
      bsdBack: setting(3600, `${AS_BSD} ntpdate -u -p 1`),
      bsdSlew: setting(100.5, `${AS_BSD} sntp -s`),
      bsdRefused: setting(-3600, `setpriv --bounding-set -sys_time ${AS_BSD} sntp -S`),
    }),
    runCases(
      117,
      {
        theirPlain: reading("classic-ntptime -rc"),
        plain: reading("ntptime -rc"),
        setUp: reading("classic-ntptime -N -s 129 -f -12.5 -m 1000 -e 250 -t 3"),
        setTai: reading("classic-ntptime -T 37"),
        theirJson: reading("ntpsec-ntptime -jr"),
        json: reading("ntptime -jr"),
        before: reading("classic-ntptime"),
        refused: reading("ntptime -f 0 -s 64 -e 1 -t 1 -M"),
        after: reading("ntptime"),
        ntpd: setting(-500, "ntpd -q -x -c /dev/null"),
      },
      `date -s '500 seconds ago'
      ntpd -n -x -c /dev/null ${address} 2>log &
      until grep -q 'will take' log; do kill -0 $!; sleep 1; done
      kill $!; wait; echo LOG; cat log`,
    ),
  ]);
  Object.assign(results, Object.fromEntries(labelled(outputs.join("\n"), "tried")));
  daemonLog = outputs[1].split("\nLOG\n")[1];
});

const roundToTen = (seconds) => Math.round(seconds / 10) * 10 + 0;
const effect = ({ status, stepped, slewing }) => ({
  status,
  stepped: roundToTen(stepped),
  slewing: roundToTen(slewing),
});
const STEPPED = { status: 0, stepped: 3600, slewing: 0 };
const SLEWING = { status: 0, stepped: 0, slewing: 3600 };
const wordsOnly = ({ stdout }) => stdout.replace(/^[ \d]\d \w{3} |^CLOCK: time changed.*\n|[-+]?\d+/gm, "");

test("ntpdate and ntpdig step a large error as the originals do", () => {
  for (const label of ["theirStep", "step", "theirDig", "dig"])
    expect(effect(results[label]), JSON.stringify(results[label])).toEqual(STEPPED);
  expect(wordsOnly(results.step)).toBe(wordsOnly(results.theirStep));
  expect(wordsOnly(results.dig)).toBe(wordsOnly(results.theirDig));
});

test("the POSIX calls for macOS and the BSDs step and slew the clock", () => {
  expect(effect(results.bsdStep), results.bsdStep.stderr).toEqual(STEPPED);
  expect(effect(results.bsdBack)).toEqual({ ...STEPPED, stepped: -3600 });
  expect(effect(results.bsdSlew)).toEqual({ ...SLEWING, slewing: -100 });
  expect(effect(results.bsdRefused)).toEqual({ status: 1, stepped: 0, slewing: 0 });
  expect(results.bsdRefused.stderr).toContain("without root, or in a jail");
});

test("ntpdate slews a small error as the original does, without a warning", () => {
  expect(wordsOnly(results.small)).toBe(wordsOnly(results.theirSmall));
  for (const { stepped, slewing, stderr } of [results.theirSmall, results.small])
    expect([Math.abs(stepped) < 0.02, slewing > 0.02, stderr]).toEqual([true, true, ""]);
});

test("ntpdate steps silently with Red Hat's options, and -q leaves the clock alone", () => {
  expect(results.redHat).toMatchObject({ status: 0, stdout: "", stderr: "", slewing: 0 });
  expect(results.redHat.stepped).toBeGreaterThan(0.02);
  expect(effect(results.query)).toEqual({ status: 0, stepped: 0, slewing: 0 });
});

test("every command reports how long a long slew will take, and how to step", () => {
  for (const [label, option] of Object.entries({ long: "-b", longDig: "-S", sntp: "-S" }))
    expect([effect(results[label]), results[label].stderr]).toEqual([
      SLEWING,
      expect.stringContaining(`83 days; ${option} `),
    ]);
  expect(JSON.parse(results.longDig.stdout).adjusted).toBe(false);
  expect([effect(results.ntpd), results.ntpd.stderr]).toEqual([
    { ...SLEWING, slewing: 500 },
    expect.stringMatching(/12 days; .*-G/),
  ]);
  expect(daemonLog.match(/s behind, and slewing that away will take 12 days/g)).toHaveLength(1);
});

/** Masks the values that change between runs: the time, and the maximum error that grows with it. */
const normalize = ({ stdout }) =>
  stdout
    .replace(/\[ us \d{6,}:( -?\d+){19} \]/, "COST")
    .replace(/\w{3},? \w{3} [ \d]\d( \d{4})? [ \d]\d:\d\d:\d\d(\.\d{3}| \d{4})|\d{4}-[-\dT:.]+Z/g, "DATE")
    .replace(/\b[\da-f]{8}\.[\da-f]+/g, "STAMP")
    .replace(/(?<=[("])\.\d+/, (fraction) => `.${fraction.length}`)
    .replace(/(maximum.error\D+)(?!16000000)\d+/g, "$1N")
    .replace(/"version":".*"/, "");

test("ntptime shows what the originals show, and changes nothing", () => {
  expect(results.plain.stdout).toContain("code 5 (ERROR)");
  expect(normalize(results.plain)).toBe(normalize(results.theirPlain));
  expect(JSON.parse(results.json.stdout).frequency).toBe(-12.5);
  expect(normalize(results.json)).toBe(normalize(results.theirJson).replace('\n"', '"'));
  expect(results.refused.status).toBe(1);
  expect(normalize(results.after)).toBe(normalize(results.before));
  expect(results.after.stdout).toMatch(
    /code 0 \(OK\).*TAI offset 37.*frequency -12\.500 ppm.*\(PLL,FREQHOLD,NANO\)/s,
  );
});
