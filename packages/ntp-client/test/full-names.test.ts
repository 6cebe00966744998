import dns from "node:dns/promises";
import { expect, test, vi } from "vitest";
import { resolveFullName } from "../src/dns/resolve.js";

vi.mock("../src/dns/hosts-file.js", () => ({
  readHostsFile: () => [{ address: "192.0.2.7", names: ["a.example", "Time"] }],
}));

test.for([
  ["a.example.", undefined, "192.0.2.7"],
  ["time", 4, "192.0.2.7"],
  ["time", 6, "2001:db8::7"],
])("the hosts file comes before DNS: %s in family %s", async ([host, family, address]) => {
  vi.spyOn(dns, "lookup").mockResolvedValue([{ address: "2001:db8::7", family: 6 }]);
  expect(await resolveFullName({ host, port: 123 }, family)).toEqual([{ address, port: 123 }]);
});
