import type { Source } from "@ntpkit/engine";
import { detectDigestForm, type Key, listSigningMethods, type SigningMethod } from "@ntpkit/symmetric";
import type { Authenticator } from "./authenticator.js";
import type { KeyRing } from "./key-ring.js";

// Servers disagree on how much of a long digest to send, and on how much of a long secret to use.
// A source's requests try each signing method in turn until the server replies.

/** A method that has worked is kept for this many unanswered requests. After that, the server may have been replaced. */
const MAX_UNANSWERED_REQUESTS = 4;

interface MethodState {
  /** An index into the result of `listSigningMethods`. */
  readonly index: number;
  readonly triesLeft: number;
}

const INITIAL_STATE: MethodState = { index: 0, triesLeft: 1 };
/** A key authenticator is created for each packet, so the state that lasts as long as the source is kept here. */
const methodStates = new WeakMap<Source, MethodState>();

function chooseMethod(source: Source, key: Key): SigningMethod | undefined {
  const methods = listSigningMethods(key, source.spec.version);
  const { index, triesLeft } = methodStates.get(source) ?? INITIAL_STATE;
  const chosen = (triesLeft > 0 ? index : index + 1) % methods.length;
  methodStates.set(source, { index: chosen, triesLeft: Math.max(triesLeft - 1, 0) });
  return methods[chosen];
}

/** The authenticator of a source that has a symmetric key, or no authentication at all. */
export function createKeyAuthenticator(
  keyRing: Pick<KeyRing, "keys" | "find" | "sign" | "authenticate">,
  source: Source,
): Authenticator {
  const { keyId, endpoint, version } = source.spec;
  return {
    prepareRequest: async () => endpoint,
    protectRequest(header) {
      if (keyId === undefined) return header;
      const key = keyRing.find(keyId, endpoint.address);
      const method = key && chooseMethod(source, key);
      return method && keyRing.sign(header, method.key, method.form);
    },
    verifyReply({ mac }) {
      if (!mac) return "unsigned";
      const signingKey = mac.keyId === keyId ? keyRing.authenticate(mac, endpoint.address) : undefined;
      if (!signingKey) return "invalid";
      const index = listSigningMethods(keyRing.keys.get(mac.keyId) ?? signingKey, version).findIndex(
        ({ key, form }) => key === signingKey && form === detectDigestForm(mac),
      );
      methodStates.set(source, { index: Math.max(index, 0), triesLeft: MAX_UNANSWERED_REQUESTS });
      return "valid";
    },
  };
}
