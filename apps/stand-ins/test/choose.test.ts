import { expect, test } from "vitest";
import { choose } from "../src/choose.js";

const server = (host, offset, { stratum = 2, error = 0.01, failure } = {}) => ({
  host,
  failure,
  best: { offset, error, reply: { stratum } },
});

test.for([
  ["the lowest stratum", [server("a", 0), server("b", 0, { stratum: 1 })], "b"],
  ["then the least error", [server("a", 0), server("b", 0, { error: 0.001 })], "b"],
  ["never a falseticker", [server("a", 0.3, { stratum: 1 }), server("b", 0), server("c", 0.001)], "b"],
  ["never an unfit server", [server("a", 0, { stratum: 1, failure: {} }), server("b", 9)], "b"],
  ["one of two that nearly agree", [server("a", 0), server("b", 0.1, { stratum: 1 })], "b"],
  ["neither of two that disagree", [server("a", 0), server("b", 60)], "no-majority"],
  ["none without an answer", [{ host: "a", failure: {} }], "no-answer"],
])("it chooses %s", ([, surveys, expected]) => {
  const choice = choose(surveys);
  expect(choice.host ?? choice).toBe(expected);
});
