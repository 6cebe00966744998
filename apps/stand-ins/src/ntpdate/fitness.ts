import { QueryError } from "@ntpkit/ntp-client";
import { difference, NO_TIME, type Seconds } from "@ntpkit/packet";
import type { Survey } from "../survey.js";

const LONGEST_DELAY: Seconds = 8;
const OLDEST_REFERENCE: Seconds = 86_400;

/** Adds classic ntpdate's own reasons to pass a server over. */
export function withFitness(survey: Survey): Survey {
  if (survey.failure || !survey.best) return survey;
  const { delay, reply } = survey.best;
  const age = difference(reply.transmitTime, reply.referenceTime);
  const fault =
    (delay > LONGEST_DELAY && "is too far away") ||
    ((reply.referenceTime === NO_TIME || age >= OLDEST_REFERENCE) && "has gone too long without sync") ||
    (age < 0 && "says that it was last set in the future");
  return fault ? { ...survey, failure: new QueryError("bad-reply", fault) } : survey;
}
