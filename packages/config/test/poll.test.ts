import { expect, test } from "vitest";
import { parseLine } from "../src/index.js";

const warningsOf = (line) => parseLine(line, { file: "ntp.conf", line: 1 }).warnings.join("\n");

test.for([
  ["server a.example minpoll 64", /so 17 is used; .* 64 s is written 6$/],
  ["pool a.example maxpoll 1000", /nearest to 1000 s is 1024 s, and 1024 s is written 10$/],
  ["server 127.127.28.0 minpoll 32", /32 s is written 5$/],
  ["server a.example minpoll 2", /so 3 is used$/],
  ["server a.example maxpoll 999999", /so 17 is used$/],
])("the warning for %s says how to write seconds, if it can be seconds", ([line, warning]) => {
  expect(warningsOf(line)).toMatch(warning);
});
