import { isIP } from "node:net";
import fc from "fast-check";
import ipaddr from "ipaddr.js";
import { expect, onTestFinished, test, vi } from "vitest";
import { addressBytes, addressFromBytes, parseAddress } from "../src/index.js";
import { referenceIdOfAddress } from "../src/reference-id.js";

test("text is an address exactly when Node.js says so", () => {
  const nearMisses = fc
    .array(
      fc.constantFrom("::", ":", ".", "1", "0", "255", "256", "ffff", "1.2.3.4", "1:2:3:", "g", " ", "]"),
    )
    .map((parts) => parts.join(""));
  const property = fc.property(fc.oneof(nearMisses, fc.ipV4Extended(), fc.ipV6()), (text) => {
    expect(parseAddress(text) !== undefined).toBe(isIP(text) !== 0);
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});

test("an address has the bytes that ipaddr.js finds, and one spelling", () => {
  const property = fc.property(
    fc.oneof(
      fc.ipV4(),
      fc.ipV6().filter((text) => !/^::\d+\./.test(text)),
    ),
    (text) => {
      const address = parseAddress(text);
      expect([...addressBytes(address)]).toEqual(ipaddr.parse(text).toByteArray());
      expect(addressFromBytes(addressBytes(address))).toBe(address);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test("an IPv6 address has a reference ID even where there is no MD5", () => {
  const crypto = process.getBuiltinModule("node:crypto");
  const { createHash } = crypto;
  expect(referenceIdOfAddress("::1")).toBe(0xcf404dc8);
  const spy = vi
    .spyOn(crypto, "createHash")
    .mockImplementation((name) => createHash(name.replace("md5", "none")));
  onTestFinished(() => spy.mockRestore());
  expect(referenceIdOfAddress("::1")).toBe(0x7c3ccd10);
});
