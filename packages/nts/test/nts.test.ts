import { aessiv } from "@noble/ciphers/aes.js";
import fc from "fast-check";
import { expect, test } from "vitest";
import { CookieKeys } from "../src/cookie-keys.js";
import { Siv } from "../src/siv.js";

const bytes = (options) => fc.uint8Array({ maxLength: 70, ...options });

test("AES-SIV agrees with another implementation", () => {
  fc.assert(
    fc.property(
      bytes({ minLength: 32, maxLength: 32 }),
      bytes(),
      bytes(),
      bytes(),
      (key, covered, nonce, plain) => {
        const sealed = new Siv(key).seal([covered, nonce], plain);
        expect(sealed).toEqual(aessiv(key, covered, nonce).encrypt(plain));
        expect([...new Siv(key).open([covered, nonce], sealed)]).toEqual([...plain]);
      },
    ),
    { seed: 1 },
  );
});

test("a cookie lasts through seven rotations, and the saved keys open it", () => {
  let keys = new CookieKeys();
  keys.rotate(0);
  const cookie = keys.seal({ clientToServer: new Uint8Array(32), serverToClient: new Uint8Array(32) });
  const opens = [1, 2, 3, 4, 5, 6, 7, 8].map((day) => {
    expect([keys.rotate(day * 86_400 - 1), keys.rotate(day * 86_400)]).toEqual([false, true]);
    keys = CookieKeys.parse(keys.format());
    return keys.open(cookie) !== undefined;
  });
  expect(opens.indexOf(false)).toBe(7);
});
