import { InputError } from "@ntpkit/text";
import { readLeapFile } from "../files/leap-file.js";
import { type Handlers, warnOfIdle } from "./handler.js";

/** Copies the settings that `target` has. */
function tune(target: object, options: object): void {
  Object.assign(target, Object.fromEntries(Object.entries(options).filter(([name]) => name in target)));
}

/** What is done with the time. */
export const TIMEKEEPING: Handlers<"tos" | "tinker" | "driftfile" | "nonvolatile" | "leapfile"> = {
  tos({ engine }, { options }, warn) {
    warnOfIdle(
      options,
      {
        cohort: "a manycast server answers only higher strata",
        beacon: "a manycast client searches at each poll",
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
