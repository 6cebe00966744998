import type { StatementOf } from "@ntpkit/config";
import { kindOf } from "@ntpkit/mode6";
import { type Address, NTP_VERSION, parseAddress } from "@ntpkit/packet";
import { TRAP_PORT } from "../control/traps.js";
import { resetCounters } from "../counters.js";
import type { Statistic } from "../files/statistics.js";
import type { State } from "../state.js";
import { type Handlers, Refusal, type Warn } from "./handler.js";

function setFlags(state: State, { directive, values }: StatementOf<"enable" | "disable">, warn: Warn): void {
  const isOn = directive === "enable";
  for (const flag of values) {
    if (flag === "ntp" && !state.timekeeper.setSteering(isOn))
      warn("the daemon was started without the clock, and leaves it alone");
    if (flag === "auth" || flag === "ntp" || flag === "bclient" || flag === "mode7")
      state.settings.flags[flag] = isOn;
    else if (flag === "monitor") state.clients.enabled = isOn;
    else if (flag === "stats") state.statistics.enabled = isOn;
    // The kernel always does the steering, and none of the others is ever on.
    else if (isOn !== (flag === "kernel")) warn(`${directive} ${flag} has no effect`);
  }
}

function checkStatistic(name: Statistic, warn: Warn): void {
  if (name === "timingstats") warn("timingstats has no effect: it is for debugging classic ntpd");
}

/** Logs, statistics, and the like. */
export const OPERATION: Handlers<
  | "enable"
  | "disable"
  | "statsdir"
  | "statistics"
  | "filegen"
  | "logfile"
  | "logconfig"
  | "pidfile"
  | "setvar"
  | "reset"
  | "trap"
  | "untrap"
  | "saveconfigdir"
> = {
  enable: setFlags,
  disable: setFlags,

  statsdir({ statistics }, { value }) {
    statistics.folder = value;
  },

  statistics({ statistics }, { values }, warn) {
    for (const name of values) {
      statistics.set(name).listed = true;
      checkStatistic(name, warn);
    }
  },

  filegen({ statistics }, { name, options }, warn) {
    if (options.file?.split(/[/\\]/).includes(".."))
      throw new Refusal("a statistics file cannot leave statsdir");
    const set = statistics.set(name);
    set.name = options.file ?? set.name;
    set.rotation = options.type ?? set.rotation;
    set.links = options.nolink ? false : (options.link ?? set.links);
    set.enabled = !options.disable;
    if (set.enabled) checkStatistic(name, warn);
  },

  logfile({ settings }, { value }) {
    settings.logFile = value;
  },

  logconfig: ({ log }, { values }) => log.configure(values),

  pidfile({ settings }, { value }) {
    settings.pidFile = value;
  },

  saveconfigdir({ settings }, { value }) {
    settings.saveFolder = value;
  },

  trap({ traps, resolver }, { host, options: { port = TRAP_PORT, interface: local } }) {
    const set = (address: Address): boolean =>
      traps.set({ address, port, local, priority: "configured", version: NTP_VERSION });
    const address = parseAddress(host.host);
    if (!address) resolver.persist(host, ([first]) => first && set(first.address));
    else if (!set(address)) throw new Refusal("there are too many traps");
  },

  untrap({ traps }, { host, options: { port = TRAP_PORT } }) {
    const address = parseAddress(host.host);
    if (!address || !traps.clear({ address, port }))
      throw new Refusal(`there is no trap for the address ${host.host}, port ${port}`);
  },

  setvar({ settings }, { name, value, isDefault }) {
    if (kindOf("system", name)) throw new Refusal(`${name} is one of the daemon's own variables`);
    const bytes = Buffer.from(value).toString("latin1");
    settings.variables.set(name, {
      value: /^[\w.+-]*$/.test(value) ? value : `"${bytes.replaceAll('"', "'")}"`,
      isDefault,
    });
  },

  reset({ counters, engine, now }, { values }) {
    for (const group of values) {
      if (group === "allpeers") for (const source of engine.sources) source.resetCounters();
      else resetCounters(counters, group, now().instant);
    }
  },
};
