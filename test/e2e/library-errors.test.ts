import { join } from "node:path";
import { expect, test } from "vitest";
import { library } from "../support/consumer.js";
import { ROOT, scratch } from "../support/process.js";

const inBothFormats = async (name) => [library(name), await import(join(ROOT, "dist", `${name}.mjs`))];
const load = async (...names) => (await Promise.all(names.map(inBothFormats))).flat();
const caught = async (call) => call();

test("the DecodeError of any codec, in either format, matches the errors of all", async () => {
  const codecs = await load("packet", "mode6", "mode7");
  for (const { decodePacket, decodeMessage = decodePacket } of codecs) {
    const error = await caught(() => decodeMessage(new Uint8Array(1))).catch((error) => error);
    expect(codecs.map(({ DecodeError }) => error instanceof DecodeError)).not.toContain(false);
  }
  const [{ DecodeError }] = codecs;
  class Subclass extends DecodeError {}
  const others = [null, "text", Object.assign(new Error(), { name: "DecodeError" })];
  expect(others.map((each) => each instanceof DecodeError)).toEqual([false, false, false]);
  expect([new DecodeError() instanceof Subclass, new Subclass() instanceof Subclass]).toEqual([false, true]);
});

test("a bad key file gives an InputError, from ntpkit and from ntpkit/keys", async () => {
  const file = scratch().write("ntp.keys", "1 MD5\n");
  const libraries = await load("index", "keys");
  for (const { readKeys, connect } of libraries) {
    const read = () => (readKeys ? readKeys(file) : connect("127.0.0.1", { key: { id: 1, file } }));
    const error = await caught(read).catch((error) => error);
    expect(libraries.map(({ InputError }) => error instanceof InputError)).not.toContain(false);
    expect(error.problems[0]).toMatchObject({ file, line: 1 });
  }
});
