import * as packet from "@ntpkit/packet";
import * as text from "@ntpkit/text";

/** Each library is bundled with its own copy of a class. This lets `instanceof` accept an instance of any copy. */
function shareBetweenBundles<Class extends { prototype: Error }>(name: string, errorClass: Class): Class {
  const brand = Symbol.for(`ntpkit.${name}`);
  Object.defineProperty(errorClass.prototype, brand, { value: true });
  return Object.defineProperty(errorClass, Symbol.hasInstance, {
    value(this: Class, value: unknown): boolean {
      // A subclass inherits this method, and must accept only its own instances.
      if (this !== errorClass) return Function.prototype[Symbol.hasInstance].call(this, value);
      return brand in Object(value);
    },
  });
}

/** The bytes are not a valid message. */
export interface DecodeError extends Error {
  readonly name: "DecodeError";
}
export const DecodeError: new (message?: string) => DecodeError = /* @__PURE__ */ shareBetweenBundles(
  "DecodeError",
  packet.DecodeError,
);

/** A key file cannot be used. */
export interface InputError extends Error {
  readonly name: "InputError";
  readonly problems: readonly { readonly file: string; readonly line?: number; readonly message: string }[];
}
export const InputError: new (problems: InputError["problems"]) => InputError =
  /* @__PURE__ */ shareBetweenBundles("InputError", text.InputError);
