import { randomBytes } from "node:crypto";
import { cmac } from "@noble/ciphers/aes.js";
import { expect, test } from "vitest";
import { Cmac } from "../src/cmac.js";

test.for([16, 32])("with a key of %i bytes, a run of messages agrees with @noble/ciphers", (size) => {
  const key = randomBytes(size);
  const ours = new Cmac(key);
  for (let length = 0; length < 70; length += 1) {
    const message = randomBytes(length);
    expect([...ours.digest(message)]).toEqual([...cmac(message, key)]);
  }
});
