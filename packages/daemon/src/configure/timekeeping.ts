import type { StatementOf } from "@ntpkit/config";
import { parseAddress, referenceClockOf } from "@ntpkit/packet";
import { InputError } from "@ntpkit/text";
import { readLeapFile } from "../files/leap-file.js";
import type { State } from "../state.js";
import { type Handlers, Refusal, type Warn, warnOfIdle } from "./handler.js";

function associate({ keyRing, associations }: State, line: StatementOf<"server" | "pool">, warn: Warn): void {
  const { key, autokey } = line.options;
  if (autokey)
    throw new Refusal(
      "autokey is not supported, and the source would not be authenticated without it; use a key",
    );
  if (key !== undefined && !keyRing.keys.has(key)) throw new Refusal(`key ${key} is not in the key file`);
  if (key !== undefined && !keyRing.trusted.has(key))
    throw new Refusal(`key ${key} is not trusted; add "trustedkey ${key}"`);
  const address = parseAddress(line.host.host);
  const warning =
    address && referenceClockOf(address) ? "reference clocks are not supported" : associations.add(line);
  if (warning) warn(warning);
  warnOfIdle(
    line.options,
    { xleave: "there is no interleaved mode", preempt: "a source with a name is replaced when it fails" },
    warn,
  );
}

/** Copies the settings that `target` has. */
function tune(target: object, options: object): void {
  Object.assign(target, Object.fromEntries(Object.entries(options).filter(([name]) => name in target)));
}

/** Where the time comes from, and what is done with it. */
export const TIMEKEEPING: Handlers<
  "server" | "pool" | "tos" | "tinker" | "driftfile" | "nonvolatile" | "leapfile"
> = {
  server: associate,
  pool: associate,

  tos({ engine }, { options }, warn) {
    warnOfIdle(
      options,
      {
        cohort: "there is no manycast",
        beacon: "there is no manycast",
        bcpollbstep: "a broadcast from the past is never accepted",
      },
      warn,
    );
    tune(engine.tuning, options);
  },

  tinker({ engine, settings }, { options }, warn) {
    warnOfIdle(
      options,
      { allan: "the oscillator's wander is learnt", tick: "the kernel's tick is not tuned by hand" },
      warn,
    );
    const { step, dispersion, freq } = options;
    if (step !== undefined) tune(engine.tuning, { stepfwd: step, stepback: step });
    tune(engine.tuning, dispersion === undefined ? options : { ...options, dispersion: dispersion / 1e6 });
    settings.frequency = freq ?? settings.frequency;
  },

  driftfile({ driftFile }, { value, threshold }) {
    driftFile.path = value;
    if (threshold !== undefined) driftFile.threshold = threshold * 1e6;
  },

  nonvolatile({ driftFile }, { value }) {
    driftFile.threshold = value * 1e6;
  },

  leapfile({ engine, settings }, { value: path, checkHash }, warn) {
    settings.leapFile = { path, checkHash };
    try {
      engine.leaps.table = readLeapFile(path, checkHash);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      warn(`${error.message}; leap seconds come from the sources instead`);
    }
  },
};
