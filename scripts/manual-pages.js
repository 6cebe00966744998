// A program's tables as man(7) source.

const roff = (text) =>
  text
    .replaceAll("\\", "\\e")
    .replaceAll("-", "\\-")
    .replace(/^[.']/gm, "\\&$&")
    .replace(
      /[^\n -~]/gu,
      (mark) => `\\[u${mark.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")}]`,
    );
const bold = (text) => `\\fB${roff(text)}\\fR`;
const italic = (text) => `\\fI${roff(text)}\\fR`;
const item = (term, text) => `.TP\n${term}\n${roff(text)}`;
const section = (title, parts) => (parts.length > 0 ? [`.SH ${title}`, ...parts] : []);

function optionItem({ short, long, value, required, choices, description }) {
  const names = [short, long].filter(Boolean).map(bold).join(", ");
  const argument = value === undefined ? "" : required ? ` ${italic(value)}` : `[=${italic(value)}]`;
  return item(names + argument, choices ? `${description} (${choices.join(", ")})` : description);
}

function commandItem({ name, aliases = [], params = [], summary }) {
  const words = params.map((param) => {
    const word = italic(param.name) + (param.repeats ? " ..." : "");
    return param.optional ? `[${word}]` : word;
  });
  return item([[name, ...aliases].map(bold).join(", "), ...words].join(" "), summary);
}

function glossarySections(entries = []) {
  const text = ({ meaning, unit, healthy }) =>
    [meaning, unit && `Unit: ${unit}.`, healthy && `Healthy: ${healthy}.`].filter(Boolean).join(" ");
  return [...new Set(entries.map(({ kind }) => kind))].flatMap((kind) =>
    section(
      `"${kind.replace(/^(kind)( of .*)|$/, "$1s$2").toUpperCase()}"`,
      entries
        .filter((entry) => entry.kind === kind)
        .map((entry) => item(bold(entry.name.trim() || "(space)"), text(entry))),
    ),
  );
}

export const pageName = ({ name }) => name.replace(" ", "-");

export function manualPage(program, programs, version) {
  const { name, summary, operands, options, table, commands, notes, presets } = program;
  const variable = name.toUpperCase().replaceAll("-", "_");
  const related = programs.filter(
    (other) => other !== program && (name === "ntpkit" || !other.name.includes(" ")),
  );
  return `${[
    `.TH ${roff(pageName(program).toUpperCase())} 1 "" "ntpkit ${version}" "ntpkit manual"`,
    ".nh\n.ad l",
    ...section("NAME", [`${roff(pageName(program))} \\- ${roff(summary.split(/\.(?: |$)/)[0])}`]),
    ...section("SYNOPSIS", [`${bold(name)} [${italic("options")}] ${roff(operands)}`.trim()]),
    ...section("DESCRIPTION", [roff(summary), ...(notes ? [".PP", roff(notes)] : [])]),
    ...section("OPTIONS", options.map(optionItem)),
    ...section(
      "COMMANDS",
      [...commands, ...table.toSorted((a, b) => a.name.localeCompare(b.name))].map(commandItem),
    ),
    ...glossarySections(program.glossary),
    ...section(
      "PRESETS",
      presets
        ? [
            roff(
              `Options are also read from ~/.ntprc and ./.ntprc, and from the variables ${variable} and ${variable}_OPTION.`,
            ),
          ]
        : [],
    ),
    ...section('"SEE ALSO"', [
      related.map((other) => `${bold(pageName(other))}(1)`).join(",\n"),
      ".PP",
      "The whole manual is in $(npm root \\-g)/ntpkit/docs.",
    ]),
  ].join("\n")}\n`;
}
