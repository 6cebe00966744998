import { describe, expect, test } from "vitest";
import { addedInMinorVersion, collect, integerOption, Option, UsageError } from "../src/index.js";
import { applySettings } from "../src/options/apply-settings.js";
import { findLongOption, scanArguments } from "../src/options/arguments.js";
import { debugOptions, familyOptions, protocolOption } from "../src/options/common-options.js";

const parse = (options, ...argv) => applySettings(options, scanArguments(options, argv).settings);
const createOptions = (...names) => names.map((name) => new Option(`--${name}`));

describe("applySettings", () => {
  test("a default applies until the option is given, even a default of 0", () => {
    const options = [
      new Option("--max-tries <n>").argParser(integerOption(0, 9)).default(0),
      new Option("--file <name>").default("ntp.conf"),
      new Option("--wide"),
    ];
    expect(parse(options)).toStrictEqual({ maxTries: 0, file: "ntp.conf" });
    expect(parse(options, "--max-tries", "3", "--file=", "--wide")).toStrictEqual({
      maxTries: 3,
      file: "",
      wide: true,
    });
  });

  test("an option that exists only as --no-NAME is on by default", () => {
    expect(parse(createOptions("no-clock"))).toStrictEqual({ clock: true });
    expect(parse(createOptions("no-clock"), "--no-clock")).toStrictEqual({ clock: false });
  });

  test.for([
    [[], {}],
    [["--wait", "--no-wait"], { wait: false }],
    [["--no-wait", "--wait"], { wait: true }],
  ])("an option and its negation have no default, and the last wins: %j", ([argv, values]) => {
    expect(parse(createOptions("wait", "no-wait"), ...argv)).toStrictEqual(values);
  });

  test.for([
    [[], { format: "text" }],
    [["--quiet"], { quiet: true, format: "none" }],
    [["--quiet", "--format=json"], { quiet: true, format: "json" }],
    [["--format=json", "--quiet"], { quiet: true, format: "json" }],
  ])("an implied value overrides a default, but not an explicit value: %j", ([argv, values]) => {
    const options = [
      new Option("--quiet").implies({ format: "none" }),
      new Option("--format <name>").default("text"),
    ];
    expect(parse(options, ...argv)).toStrictEqual(values);
  });

  test("a conflict is refused in either order, though only one side declares it", () => {
    const options = [new Option("--json"), new Option("--csv").conflicts("json")];
    const refusal = new UsageError("option '--csv' cannot be used with option '--json'");
    expect(() => parse(options, "--csv", "--json")).toThrow(refusal);
    expect(() => parse(options, "--json", "--csv")).toThrow(refusal);
  });

  test("an implied value can conflict, and a default cannot", () => {
    const options = [
      ...familyOptions(),
      new Option("--legacy").implies({ ipv4: true }),
      new Option("--port <n>").default("123").conflicts("ipv6"),
    ];
    expect(parse(options, "-6")).toStrictEqual({ ipv6: true, port: "123" });
    expect(() => parse(options, "-6", "--legacy")).toThrow("'--legacy' cannot be used with");
  });

  test("a value outside the choices is a usage error that lists them", () => {
    const choose = (name) => parse([protocolOption()], "--protocol", name);
    expect(choose("chrony")).toStrictEqual({ protocol: "chrony" });
    expect(() => choose("ptp")).toThrow(UsageError);
    expect(() => choose("ptp")).toThrow(/'--protocol <name>' argument 'ptp' is invalid.*ntp, chrony/);
  });

  test("a bug in a value parser is not reported as a usage error", () => {
    const bug = new TypeError("broken");
    const option = new Option("--key <id>").argParser(() => {
      throw bug;
    });
    expect(() => parse([option], "--key=1")).toThrow(bug);
  });

  test("a repeated option is collected, counted or replaced, depending on its parser", () => {
    const options = [new Option("-c <line>").argParser(collect), new Option("-k <file>"), ...debugOptions()];
    expect(parse(options, "-c", "rv", "-ka", "-ddcpeers", "-k", "b", "-d")).toStrictEqual({
      c: ["rv", "peers"],
      k: "b",
      debugLevel: 3,
    });
  });
});

describe("findLongOption", () => {
  const options = [
    ...addedInMinorVersion(3, ...createOptions("keep-going", "keytab", "time")),
    ...createOptions("timeout", "ipv4", "ipv6", "save", "save-opts"),
    ...addedInMinorVersion(2, ...createOptions("keyfile", "ipv4-only", "trace")),
  ];

  test.for([
    ["a full name that is a prefix of another", "save", "--save"],
    ["any case, and _ for -", "SAVE_O", "--save-opts"],
    ["an abbreviation that later options share", "t", "--timeout"],
    ["an abbreviation that two later releases share", "ke", "--keyfile"],
    ["an abbreviation that only a later option has", "keyt", "--keytab"],
    ["a later option's full name, though it abbreviates an older one", "time", "--time"],
  ])("accepts %s", ([, name, long]) => {
    expect(findLongOption(options, name).long).toBe(long);
  });

  test.for([
    ["ip", "--ip could be --ipv4 or --ipv6"],
    ["timeouts", "unknown option --timeouts (did you mean --timeout?)"],
    ["", "unknown option --"],
  ])("refuses %j", ([name, message]) => {
    expect(() => findLongOption(options, name)).toThrow(new UsageError(message));
  });
});
