// Loaded ahead of a command that is run with --help: prints its tables as JSON, and ends it.
globalThis[Symbol.for("ntpkit.describe")] = ({ options, table = [], commands = [], ...spec }) => {
  const plain = ({ short, long, flags, description, required, argChoices, hidden, offer, defaultValue }) =>
    hidden
      ? []
      : {
          short,
          long,
          description,
          value: /[<[](.*)[>\]]$/.exec(flags.replace(/^-[<>]/, ""))?.[1],
          required,
          choices: argChoices,
          offer: (typeof offer === "function" ? offer() : offer) ?? argChoices,
          defaultValue,
        };
  require("node:fs").writeFileSync(
    1,
    JSON.stringify({ ...spec, table, commands, options: options.flatMap(plain) }),
  );
  process.exit();
};
